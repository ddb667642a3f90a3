# A measured curve of DC power against RF power, from rectifier.path.
name: table
