"""``regions()`` finds the connected areas of a grid whose level changed together.

The files, in the order in which a call uses them:

- ``verb`` checks the call, runs the steps below and labels the result.
- ``space`` reads from the coordinates which cells are neighbours, and how large each is.
- ``tiles`` reads the data piece by piece, and ``cube`` averages them to an array of bounded size.
- ``evidence`` searches the mean series of boxes of every size, and combines their p-values. It
  uses ``normal_scores`` where the noise is far from normal.
- ``outline`` grows a region from the change in one box, by the regression in ``transitions``.
- ``search`` outlines one region after another, and subtracts each one's change from the cube.
- ``description`` estimates each region's cells and change again, from the original data.

``lattice`` has the operations on neighbourhoods, and ``stored`` reads a result back.

Four words name parts of the grid. A *cell* is one grid point of the data. A *block* is a square of
cells that the cube averages into one series; it is a single cell unless the grid is large. A *box*
is a square of blocks whose mean is searched. A *tile* is a square of cells that is read at once.
The *size* of a change is the absolute difference between the levels before and after it.
"""
