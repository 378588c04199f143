"""The AC power flow: compiled sweeps over many operating points side by side."""
