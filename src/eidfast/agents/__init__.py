"""The model as people read and extend it: Loan, Bank and Recorder, as SimPy processes."""
