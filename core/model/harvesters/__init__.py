"""What turns the signal at a tag into current or power."""
