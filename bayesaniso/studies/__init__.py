"""Many fits, or further analysis of one. Each study works on any problem, through `Problem` and its tree."""
