# The keys, their types and their defaults are in pipeline/settings/schema.py.
defaults:
  - schema
  - channel: hiperlan2_b
  - parallel: auto
  - _self_
