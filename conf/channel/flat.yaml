# Unit gain on every tone: one tap that does not fade.
name: profile
delays_ns: [0]
powers_db: [0]
rice_k: [1e12]
