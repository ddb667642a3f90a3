# Worker processes on this machine.
name: processes
