"""From a graph to one fused numba kernel, with policies as vector lanes. Nothing here knows of insurance."""
