"""What a record does when nothing changes: the noise's memory, its variance and its tails.

``models`` lists the models of its memory. ``filters`` turns them into tables for Kalman filters,
which ``recursions`` runs along a series one at a time, and ``groups`` side by side.

Each value also has a *scale*, which is 1 over the relative standard deviation of its noise.
``variance`` estimates those, ``ties`` does so for values that are often equal, and ``given_errors``
for values that come with standard errors. ``tails`` deals with noise that is far from normal.
"""
