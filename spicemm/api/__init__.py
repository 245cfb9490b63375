"""The functions behind `import spicemm`: they check arguments, run a job and write its files."""
