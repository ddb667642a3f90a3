# Your own channels, from channel.path.
name: file
