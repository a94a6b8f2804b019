"""The paper's test and the default test, behind one interface."""
