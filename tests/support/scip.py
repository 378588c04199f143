"""SCIP, given only a file."""

import locale

import pyscipopt


def read_in_scip(file):
    locale.setlocale(locale.LC_NUMERIC, "C")  # PySCIPOpt cannot put C.UTF-8 back after reading
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(file))
    return scip
