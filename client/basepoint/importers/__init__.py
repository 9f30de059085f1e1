"""Readers of the files that people type, or save from other programs.

`demands.read_demands` is public, and the other modules serve `basepoint.plant_files` and the
command line. Whatever a reader assumes or leaves out is a warning on the `basepoint.files` logger.
"""
