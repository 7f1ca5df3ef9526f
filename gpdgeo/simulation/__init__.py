"""Simulation: many possible maps instead of one smooth one."""
