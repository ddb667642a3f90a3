# The primary config, unless the user names another with -cn. Whichever it is, its defaults list is
# completed in this order: the defaults that pipeline/settings/schema.py declares, an option of each
# of its GROUPS, the file's own entries, and the experiment.
defaults:
  - _self_
  - experiment: null
