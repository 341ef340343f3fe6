/*
  A reader of PETSc's binary files, since MatLoad() trusts what it reads and knows one size of index only.
  A file is a row of objects, each with a class id. It does not name its scalar type, so that must be this PETSc's.
*/
#include "readers.h"

#define OTHER_SCALARS "it is truncated, or from a PETSc with another scalar type"

typedef struct {
  Input *input;
  Fault *fault;
  size_t width; /* of an integer */
} Reader;

/* Big-endian; false at the end of the file. */
static PetscBool ReadInteger(Reader *reader, PetscInt64 *value)
{
  uint64_t bits = 0;

  for (size_t k = 0; k < reader->width; k++) {
    const int c = InputByte(reader->input);

    if (c < 0 && k) (void)FaultSet(reader->fault, "the file ends within a number: " OTHER_SCALARS);
    if (c < 0) return PETSC_FALSE;
    bits = bits << 8 | (uint64_t)c;
  }
  *value = reader->width == 4 ? (int32_t)bits : (PetscInt64)bits;
  return PETSC_TRUE;
}

/* Reads the values, into an array if one is given. Gives the number of the first that is not finite, or -1. */
static PetscErrorCode ReadValues(Reader *reader, PetscInt64 count, PetscScalar values[], PetscInt64 *bad)
{
  PetscFunctionBeginUser;
  *bad = -1;
  for (PetscInt64 k = 0; k < count; k++) {
    PetscScalar    value;
    unsigned char *bytes = (unsigned char *)&value;

    for (size_t b = 0; b < sizeof(value); b++) {
      const int c = InputByte(reader->input);

      Require(c >= 0, reader->fault, "the file ends within its values: " OTHER_SCALARS);
      bytes[PetscBinaryBigEndian() ? b : b ^ (sizeof(PetscReal) - 1)] = (unsigned char)c;
    }
    if (*bad < 0 && (PetscIsInfOrNanReal(PetscRealPart(value)) || PetscIsInfOrNanReal(PetscImaginaryPart(value)))) *bad = k;
    if (values) values[k] = value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each row's length gets an entry, so that memory grows only with what the file really holds. */
static PetscErrorCode ReadRowLengths(Reader *reader, PetscInt64 n, PetscInt64 count, Entries *rows)
{
  PetscInt64 length, left = count;

  PetscFunctionBeginUser;
  for (PetscInt64 i = 0; i < n; i++) {
    Require(ReadInteger(reader, &length), reader->fault, "the file ends within its row lengths");
    Require(length >= 0 && length <= PetscMin(n, left), reader->fault, "row %" PetscInt64_FMT " has the impossible length %" PetscInt64_FMT, i, length);
    PetscCall(EntriesAppend(rows, (PetscInt)length, 0, 0));
    left -= length;
  }
  Require(!left, reader->fault, "the rows hold fewer than the %" PetscInt64_FMT " entries that the header claims", count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatLoad() needs the columns of each row in order, and factorizations need the diagonal among them. */
static PetscErrorCode ReadColumns(Reader *reader, const Entries *rows, Entries *entries, PetscBool *regular)
{
  const PetscInt n = (PetscInt)rows->count;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < n; i++) {
    PetscBool  diagonal = PETSC_FALSE;
    PetscInt64 column, last = -1;

    for (PetscInt k = 0; k < rows->i[i]; k++, last = column) {
      Require(ReadInteger(reader, &column), reader->fault, "the file ends within its column indices");
      Require(column >= 0 && column < n, reader->fault, "column index %" PetscInt64_FMT " is out of range: it must be from 0 to %" PetscInt_FMT, column, n - 1);
      if (column <= last) *regular = PETSC_FALSE;
      if (column == i) diagonal = PETSC_TRUE;
      if (entries) PetscCall(EntriesAppend(entries, i, (PetscInt)column, 0));
    }
    if (!diagonal) *regular = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMatrix(Reader *reader, Entries *entries, Contents *contents, PetscInt64 *bad)
{
  Fault     *fault = reader->fault;
  Entries    rows  = {0};
  PetscInt64 m, n, count;

  PetscFunctionBeginUser;
  Require(ReadInteger(reader, &m) && ReadInteger(reader, &n) && ReadInteger(reader, &count), fault, "the file ends within its header");
  Require(m == n && n > 0, fault, "the matrix is %" PetscInt64_FMT " x %" PetscInt64_FMT ", not square with at least one row", m, n);
  Require(count >= 0, fault, "not a matrix in the sparse format");
  Require(n <= PETSC_INT_MAX && count <= PETSC_INT_MAX, fault, "the header claims %" PetscInt64_FMT " rows and %" PetscInt64_FMT " entries, more than this PETSc's indices can count", n, count);
  contents->rows = (PetscInt)n;
  PetscCall(ReadRowLengths(reader, n, count, &rows));
  if (!fault->cause[0]) PetscCall(ReadColumns(reader, &rows, entries, &contents->loadable));
  PetscCall(EntriesDestroy(&rows));
  if (!fault->cause[0]) PetscCall(ReadValues(reader, count, entries ? entries->value : NULL, bad));
  if (entries) entries->rows = entries->columns = (PetscInt)n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadVector(Reader *reader, PetscInt length, Entries *entries, PetscInt64 *bad)
{
  PetscInt64 count;

  PetscFunctionBeginUser;
  Require(ReadInteger(reader, &count) && count >= 0, reader->fault, "the file ends within its header");
  Require(!length || count == length, reader->fault, "its vector has length %" PetscInt64_FMT ", and is not a vector of length %" PetscInt_FMT, count, length);
  for (PetscInt i = 0; entries && i < length; i++) PetscCall(EntriesAppend(entries, i, 0, 0));
  PetscCall(ReadValues(reader, count, entries ? entries->value : NULL, bad));
  if (entries) *entries = (Entries){length, 1, entries->i, entries->j, entries->value, entries->count, entries->capacity};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the first object of the wanted kind. For a matrix, it reads on as far as the first vector. */
PetscErrorCode PetscBinaryFileRead(Input *input, PetscInt length, Entries *entries, Contents *contents)
{
  Fault     *fault    = input->fault;
  Reader     reader   = {input, fault, input->buffer[1] ? 4 : 8};
  PetscInt   matrices = 0, vectors = 0;
  PetscInt64 id, bad               = -1, unused;
  PetscBool  more;

  PetscFunctionBeginUser;
  contents->loadable = (PetscBool)(input->plain && reader.width == sizeof(PetscInt));
  while ((more = ReadInteger(&reader, &id))) {
    /* What follows the values must be another object. More values mean a wider scalar type. */
    Require(id > PETSC_SMALLEST_CLASSID && id < PETSC_SMALLEST_CLASSID + 100, fault, "data follow the last value: the file may be from a PETSc with another scalar type");
    if ((vectors && (length || matrices)) || (id != MAT_FILE_CLASSID && id != VEC_FILE_CLASSID)) break;
    if (id == VEC_FILE_CLASSID) PetscCall(ReadVector(&reader, length, length ? entries : NULL, length ? &bad : &unused));
    else if (length || matrices) PetscCall(ReadMatrix(&reader, NULL, &(Contents){0}, &unused));
    else PetscCall(ReadMatrix(&reader, entries, contents, &bad));
    if (!matrices && id == VEC_FILE_CLASSID) contents->loadable = PETSC_FALSE;
    *(id == VEC_FILE_CLASSID ? &vectors : &matrices) += 1;
    if (fault->cause[0]) PetscFunctionReturn(PETSC_SUCCESS);
  }
  Require(length ? vectors : matrices, fault, "this PETSc binary file has no %s", length ? "vector" : "matrix");
  Require(bad < 0, fault, "value number %" PetscInt64_FMT " of its %s is not finite", bad + 1, length ? "vector" : "matrix");
  contents->vector = (PetscBool)(vectors > 0);
  if (!input->companion && (more || matrices > 1 || vectors > 1)) (void)snprintf(fault->note, sizeof(fault->note), "it holds more objects; only the first %s used", length ? "vector is" : vectors ? "matrix and the first vector are" : "matrix is");
  PetscFunctionReturn(PETSC_SUCCESS);
}
