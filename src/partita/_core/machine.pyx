"""What this build and this CPU can do."""

cdef extern from "linalg/isa.h":
    ctypedef enum partita_isa:
        ISA_COUNT
    bint isa_supported(partita_isa isa)
    bint c_has_openmp "has_openmp"()

ISA_NAMES = ("scalar", "baseline", "avx2", "avx512")


def supported_isas():
    """The usable instruction sets as indices into ISA_NAMES, the widest last."""
    return [isa for isa in range(<int> ISA_COUNT) if isa_supported(<partita_isa> isa)]


def has_openmp():
    return c_has_openmp()
