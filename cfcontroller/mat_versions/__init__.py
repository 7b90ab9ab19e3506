"""One reader for each version of MATLAB's file format. `matfile` chooses among them.

Versions 4 to 7 are read here because scipy allocates whatever a file declares before any limit
can be checked, and some damaged files crash its interpreter.
"""
