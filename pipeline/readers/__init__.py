"""Readers of users' files. Whatever is wrong with a file is raised as one InputError."""
