# Threads of one process. Only the compiled methods gain from them.
name: threads
