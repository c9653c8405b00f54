"""The optimum that another solver finds in written files."""

import highspy
import pytest


def scip_optimum(*paths):
    solver = pytest.importorskip("pyscipopt").Model()
    solver.hideOutput()
    for path in paths:
        solver.readProblem(str(path))
    solver.optimize()
    assert solver.getStatus() == "optimal"
    return solver.getObjVal()


def highs_optimum(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()
