"""Case files and dispatch files in, validated. Importing this package alone imports no JAX."""
