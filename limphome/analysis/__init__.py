"""Reliability and safety mathematics. Each package below has its own public names; this one imports none of them.

fmeda         a sheet and a campaign's counts to SFF and SIL, SPFM and ASIL
structures    PFD and PFH of redundant structures
trees         fault trees, block diagrams and event trees
markov        Markov chains
reliability   life distributions, field data, parts count and software growth
risk          FMEA, HAZOP, the risk graph and the ASIL table
"""
