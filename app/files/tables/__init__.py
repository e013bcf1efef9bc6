"""From rows of cells, in text or a workbook, to a matrix in which every row and column is accounted for."""
