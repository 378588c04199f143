"""Reading OpenDSS models. The engine runs in a child process, on a vetted copy of the script.

`engine` starts the `child`, in which the `interpreter` runs the script and `extraction` reads the
circuit into a `model`; all that they import is light. `feeder` makes a feeder's tables of it.
`stepping` runs the vetted script again, to see what its controls do.
"""
