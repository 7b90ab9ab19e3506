"""Files and the terminal: safe reading and writing, MATLAB's files, logs and figures."""
