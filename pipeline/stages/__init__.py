"""The five stages, and the chunks of draws that go through them."""
