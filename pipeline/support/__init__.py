"""Messages, atomic writes, and reading a user's text."""
