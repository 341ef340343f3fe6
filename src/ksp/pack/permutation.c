/*
  The ordering of ILU's factors. PETSc has no getter for it, but the same matrix and the same type of ordering give it again.
  It is then kept with the factors, which PETSc destroys when it orders anew. An empty index set stands for the natural order.
*/
#include "factors.h"
#include <petsc/private/pcimpl.h>

#define NAME_LENGTH 128

static const char *const keys[] = {"KSPSCGRowOrdering", "KSPSCGColumnOrdering"};

/* Only the view tells the type, as in " lvls=1,order=rcm". PCView() would go on to view the matrix, and for BAIJ converts it first. */
static PetscErrorCode GetOrderingType(PC pc, char name[NAME_LENGTH])
{
  char        text[4 * NAME_LENGTH] = "";
  const char *found;
  PetscViewer viewer;

  PetscFunctionBegin;
  PetscCall(PetscViewerStringOpen(PETSC_COMM_SELF, text, sizeof(text), &viewer));
  PetscUseTypeMethod(pc, view, viewer);
  PetscCall(PetscViewerDestroy(&viewer));
  found = strstr(text, "order=");
  PetscCall(PetscStrncpy(name, found ? found + strlen("order=") : MATORDERINGNATURAL, NAME_LENGTH));
  name[strcspn(name, " ")] = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the orderings of the rows and the columns. Unless `computes` is set, it gives NULL where that would take work. */
static PetscErrorCode FindOrdering(PC pc, PetscBool computes, IS ordering[2])
{
  char      name[NAME_LENGTH];
  PetscBool natural, assembled;
  IS        made[2];
  Mat       factors, P;

  PetscFunctionBegin;
  PetscCall(PCFactorGetMatrix(pc, &factors));
  for (int k = 0; k < 2; k++) PetscCall(PetscObjectQuery((PetscObject)factors, keys[k], (PetscObject *)&ordering[k]));
  if (ordering[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetOrderingType(pc, name));
  PetscCall(PetscStrcmp(name, MATORDERINGNATURAL, &natural));
  PetscCall(PCGetOperators(pc, NULL, &P));
  PetscCall(MatAssembled(P, &assembled));
  if (!natural && !(computes && assembled)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!natural) PetscCall(MatGetOrdering(P, name, &made[0], &made[1]));
  for (int k = 0; k < 2; k++) {
    if (natural) PetscCall(ISCreateStride(PETSC_COMM_SELF, 0, 0, 1, &made[k]));
    ordering[k] = made[k];
    PetscCall(PetscObjectCompose((PetscObject)factors, keys[k], (PetscObject)made[k]));
    PetscCall(ISDestroy(&made[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGPermutationIsKnown(PC pc, PetscBool *known)
{
  IS ordering[2];

  PetscFunctionBegin;
  PetscCall(FindOrdering(pc, PETSC_FALSE, ordering));
  *known = (PetscBool)(ordering[0] != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An ordering of BAIJ counts in blocks. */
static PetscErrorCode Expand(IS ordering, PetscInt n, PetscInt result[])
{
  const PetscInt *indices;
  PetscInt        count = 0;

  PetscFunctionBegin;
  if (ordering) PetscCall(ISGetLocalSize(ordering, &count));
  if (!count || n % count) {
    for (PetscInt i = 0; i < n; i++) result[i] = i;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ISGetIndices(ordering, &indices));
  for (PetscInt i = 0, size = n / count; i < count; i++) {
    for (PetscInt r = 0; r < size; r++) result[i * size + r] = indices[i] * size + r;
  }
  PetscCall(ISRestoreIndices(ordering, &indices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the row and the column of the factored matrix that each of the n rows of ILU's factors stands for. With no PC the order is natural. */
PetscErrorCode SCGPermutationGet(PC pc, PetscInt n, PetscInt rows[], PetscInt columns[])
{
  IS ordering[2] = {NULL};

  PetscFunctionBegin;
  if (pc && n) PetscCall(FindOrdering(pc, PETSC_TRUE, ordering));
  PetscCall(Expand(ordering[0], n, rows));
  PetscCall(Expand(ordering[1], n, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
