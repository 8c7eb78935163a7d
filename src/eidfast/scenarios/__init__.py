"""What is assumed: the study schema, distributions, parameter paths and built-in studies."""
