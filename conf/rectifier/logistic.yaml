# A logistic curve of DC power against RF power.
name: logistic
