"""Markov chains: over time, in the steady state, and their mean time to failure."""

from limphome.analysis.markov.chain import DiscreteChain, MarkovChain
from limphome.analysis.markov.file import ChainFile, load_chain
from limphome.analysis.markov.spares import spares_chain

__all__ = ["ChainFile", "DiscreteChain", "MarkovChain", "load_chain", "spares_chain"]
