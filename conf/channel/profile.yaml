# Fading from your own channel.delays_ns, channel.powers_db and channel.rice_k.
name: profile
