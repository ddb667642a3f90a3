"""From what the user typed to checked, typed configurations. Nothing heavy is imported."""
