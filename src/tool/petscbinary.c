#include "petscbinary.h"

/* Reads a big-endian PetscInt; false at the end of the file. */
static PetscBool ReadInteger(gzFile file, PetscInt *value)
{
  uint64_t bits = 0;

  for (size_t k = 0; k < sizeof(*value); k++) {
    const int c = gzgetc(file);

    if (c < 0) return PETSC_FALSE;
    bits = bits << 8 | (uint64_t)c;
  }
  *value = (PetscInt)bits;
  return PETSC_TRUE;
}

/* Every class id starts with a zero byte, and no text does. */
PetscErrorCode PetscBinaryDetect(gzFile file, PetscBool *binary)
{
  const int c = gzgetc(file);

  PetscFunctionBeginUser;
  if (c >= 0) (void)gzungetc(c, file);
  *binary = (PetscBool)(c == 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the row lengths and the columns of a sparse matrix. */
static PetscErrorCode CheckPattern(gzFile file, PetscInt n, PetscInt count, Fault *fault)
{
  PetscInt value, left = count;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < n; i++) {
    Require(ReadInteger(file, &value), fault, "the file ends within its row lengths");
    Require(value >= 0 && value <= PetscMin(n, left), fault, "row %" PetscInt_FMT " has the impossible length %" PetscInt_FMT, i, value);
    left -= value;
  }
  Require(!left, fault, "the rows hold fewer than the %" PetscInt_FMT " entries that the header claims", count);
  for (PetscInt k = 0; k < count; k++) {
    Require(ReadInteger(file, &value), fault, "the file ends within its column indices");
    Require(value >= 0 && value < n, fault, "column index %" PetscInt_FMT " is out of range: it must be from 0 to %" PetscInt_FMT, value, n - 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Expects a square sparse matrix if length is 0, or else a vector of that length. */
PetscErrorCode PetscBinaryCheck(gzFile file, PetscInt length, Fault *fault)
{
  PetscInt    id = 0, m, n, count;
  PetscScalar value;

  PetscFunctionBeginUser;
  Require(gzdirect(file), fault, "a PETSc binary file must be unpacked first");
  Require(ReadInteger(file, &id) && id == (length ? VEC_FILE_CLASSID : MAT_FILE_CLASSID), fault, "not a PETSc binary %s with %d-bit indices", length ? "vector" : "matrix", (int)(8 * sizeof(id)));
  if (length) {
    Require(ReadInteger(file, &count) && count == length, fault, "not a vector of length %" PetscInt_FMT, length);
  } else {
    Require(ReadInteger(file, &m) && ReadInteger(file, &n) && ReadInteger(file, &count), fault, "the file ends within its header");
    Require(m == n && n > 0, fault, "the matrix is %" PetscInt_FMT " x %" PetscInt_FMT ", not square with at least one row", m, n);
    Require(count >= 0, fault, "not a matrix in the sparse format");
    PetscCall(CheckPattern(file, n, count, fault));
  }
  for (PetscInt k = 0; k < count; k++) Require(gzread(file, &value, sizeof(value)) == sizeof(value), fault, "the file ends within its values: it is truncated, or from a PETSc with another scalar type");
  /* What follows must be another object. More values mean a wider scalar type. */
  Require(!ReadInteger(file, &id) || (id > PETSC_SMALLEST_CLASSID && id < PETSC_SMALLEST_CLASSID + 100), fault, "data follow the last value: the file may be from a PETSc with another scalar type");
  PetscFunctionReturn(PETSC_SUCCESS);
}
