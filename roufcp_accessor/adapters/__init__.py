"""Labelled objects into blocks, and results back to labels. Private.

A package for each kind of object; a new input form is a new one. They share ``time``, ``values``,
``declared_missing``, ``known_changes`` and ``spelling``, ``cautions`` and ``wording``,
``known`` and ``pooling``, ``shared_fields``, ``questions``, and ``workers``, which runs the engine
and adds the ``overall`` fields. May import ``options`` and ``core``.
"""
