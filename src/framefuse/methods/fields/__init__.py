"""The joint method as it is made for fields: only the missing rows are solved for."""
