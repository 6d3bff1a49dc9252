"""Reading the symbol files of PEAK's tools, in the versions 5.0 and 6.0."""
