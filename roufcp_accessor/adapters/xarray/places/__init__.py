"""Read where a grid's cells lie. Areas, neighbours, names and maps all use this one reading.

``degrees`` finds longitude and latitude. ``layout`` puts the cells in rows and columns, with
``lines`` for rectilinear grids and ``sphere`` for curvilinear ones. ``names`` describes places in
words.
"""
