/* Gathers a node's row one stored row at a time: where SOR mixes the rows of an inode, and in the overlap. Both are stored as scalars. */
#include "row.h"

/* Adds a multiple of row i of a part to row r of the node, if the part has that row. */
static void AddRow(int size, SCGRow *row, const SCGPart *part, PetscInt i, int r, double weight)
{
  if (i >= 0) SCG_FOR_SIZE(size, SCGRowTakeScalars, row, *part, i, r, &weight);
}

/* The rows of a subdomain that its row i is mixed from. With no mixing, that is the row itself. */
static inline PetscInt MixedRows(const SCGSparse *mixing, PetscInt i, PetscInt *first)
{
  *first = mixing->rows ? mixing->column[mixing->begin[i]] : i;
  return mixing->rows ? mixing->end[i] - mixing->begin[i] : 1;
}

static inline double Weight(const SCGSparse *mixing, PetscInt i, PetscInt k)
{
  return mixing->rows ? *(const double *)SCGSparseBlock(mixing, (size_t)mixing->begin[i] + (size_t)k, 1) : 1;
}

void SCGRowMixFactors(int size, SCGRow *row, const SCGSubdomain *subdomain, PetscInt node)
{
  const SCGPart lower = {&subdomain->lower, .factor = 1, .shift = subdomain->first};

  for (int r = 0; r < size; r++) {
    const PetscInt i = node * size + r - subdomain->first;
    PetscInt       first;

    for (PetscInt k = 0, count = MixedRows(&subdomain->mixing, i, &first); k < count; k++) AddRow(size, row, &lower, first + k, r, Weight(&subdomain->mixing, i, k));
  }
}

void SCGRowMixMatrix(int size, SCGRow *row, const SCGSources *sources, const SCGSubdomain *subdomain, PetscInt node)
{
  const SCGMatrix    *A         = sources->A;
  const SCGNumbering *numbering = sources->numbering;
  const SCGPart       own       = {&A->own, .map = numbering->column};
  const SCGPart       other     = {&A->other, .shift = numbering->span + numbering->shared};
  const SCGPart       overlap   = {&A->overlap, .map = numbering->column};

  for (int r = 0; r < size; r++) {
    const PetscInt i = node * size + r - subdomain->first;
    PetscInt       first;

    for (PetscInt k = 0, count = MixedRows(&subdomain->mixing, i, &first); k < count; k++) {
      const PetscInt source = numbering->source[subdomain->first + first + k];
      const double   weight = Weight(&subdomain->mixing, i, k);

      AddRow(size, row, &own, source, r, weight);
      AddRow(size, row, &other, source, r, weight);
      AddRow(size, row, &overlap, source - A->rows, r, weight);
    }
  }
}
