#include "input.h"
#include <ctype.h>
#include <errno.h>
#include <sys/stat.h>

/* A file may unpack to this many times its size, and these bytes more. Matrices reach about 20. */
#define MOST_GROWTH 100
#define FREE_BYTES  (32 << 20)

static const struct {
  size_t      offset;
  const char *magic, *cause;
} foreign[] = {
  {0, "\x93NUMPY", "this is NumPy's .npy format. Convert it: scipy.io.mmwrite('new.mtx', numpy.atleast_2d(numpy.load(FILE)))"},
  {0, "MATLAB ", "this is MATLAB's .mat format. Convert it: scipy.io.mmwrite('new.mtx', scipy.io.loadmat(FILE)[NAME])"},
  {1, "HDF\r\n", "this is HDF5. Write the matrix with scipy.io.mmwrite(), or with PETSc's binary viewer"},
  {0, "Mat Object", "this is the text of PETSc's ASCII viewer. Write the matrix with -ksp_view_mat binary"},
  {0, "Vec Object", "this is the text of PETSc's ASCII viewer. Write the vector with -ksp_view_rhs binary"},
};

static PetscBool Has(const Input *input, size_t offset, const char magic[], size_t length)
{
  return (PetscBool)(input->end >= offset + length && !memcmp(input->buffer + offset, magic, length));
}

#define HAS(input, offset, magic) Has(input, offset, magic, sizeof(magic) - 1)

/* It has no banner, but a title, a line of counts, and then three letters for its type. Rutherford-Boeing is alike. */
static PetscBool IsHarwellBoeing(const Input *input)
{
  char        head[512] = "", letter[4][2];
  const char *counts;

  memcpy(head, input->buffer, PetscMin(input->end, sizeof(head) - 1));
  counts = strchr(head, '\n');
  return (PetscBool)(counts && sscanf(counts, "%*[0-9 \r\n]%1[RCPIrcpi]%1[SUHZRsuhzr]%1[AEae] %1[0-9]", letter[0], letter[1], letter[2], letter[3]) == 4);
}

#define HYPRE_VALUE  "%*[-0-9].%*[0-9]e%*[-+0-9]"
#define HYPRE_MATRIX "%31[0-9]%*[ ]%*[0-9]%*[ ]%*[0-9]%*[ ]%*[0-9]%*[\r\n]%31[0-9]%*[ ]%*[0-9]%*[ ]" HYPRE_VALUE "%1[\r\n]"
#define HYPRE_VECTOR "%31[0-9]%*[ ]%*[0-9]%*[\r\n]%31[0-9]%*[ ]" HYPRE_VALUE "%1[\r\n]"

/* hypre's IJ text has no banner, but the first and last row, those of the columns for a matrix, and then the first row's entries. */
static PetscBool IsHypre(const Input *input, const char format[])
{
  char head[512] = "", first[32], row[32], end[2];

  memcpy(head, input->buffer, PetscMin(input->end, sizeof(head) - 1));
  return (PetscBool)(sscanf(head, format, first, row, end) == 3 && !strcmp(first, row));
}

static long ReadFile(Input *input, void *buffer, size_t size)
{
  const int count = gzread(input->file, buffer, (unsigned)size);
  int       status;

  (void)gzerror(input->file, &status);
  if (status == Z_ERRNO) (void)FaultSet(input->fault, "cannot read: %s", strerror(errno));
  else if (status != Z_OK) (void)FaultSet(input->fault, "the compressed data are %s", status == Z_BUF_ERROR ? "truncated" : "damaged");
  return count;
}

/* The buffer is full afterwards, unless the data end. */
void InputFill(Input *input)
{
  long count = 1;

  for (input->at = input->end = 0; count > 0 && input->end < INPUT_BUFFER && !input->fault->cause[0]; input->end += (size_t)PetscMax(count, 0))
    count = (input->archive ? ArchiveRead : ReadFile)(input, input->buffer + input->end, INPUT_BUFFER - input->end);
  input->allowance -= (PetscInt64)input->end;
  if (input->allowance < 0) (void)FaultSet(input->fault, "it unpacks to over %d times its size. If you trust it, unpack it first", MOST_GROWTH);
  if (input->fault->cause[0]) input->end = 0;
}

/* All that is not ASCII may come as other bytes that are not. */
static int Decode(Input *input)
{
  int c = 0;

  for (int k = 0; k < input->width; k++) {
    const int byte = InputByte(input);

    if (byte < 0 && k) (void)FaultSet(input->fault, "the file ends within a character");
    if (byte < 0) return -1;
    c |= k == input->low ? byte : byte ? 0x80 : 0;
  }
  return c;
}

/* Lines end in LF, whether the file has that, CR LF or CR. */
int InputCharacter(Input *input)
{
  int c = Decode(input);

  if (c == '\n' && input->last == '\r') c = Decode(input);
  input->last = c;
  return c == '\r' ? '\n' : c;
}

/* Whether the text starts as Matrix Market does. It reads nothing away. */
PetscBool InputHasBanner(Input *input)
{
  const size_t start  = input->at;
  const char  *wanted = "matrixmarket", *banner = wanted;

  while (*wanted && input->end - input->at >= (size_t)input->width) {
    const int c = Decode(input);

    if (tolower(c) == *wanted) wanted++;
    else if (wanted > banner || (c != '%' && !isspace(c))) break;
  }
  input->at = start;
  return (PetscBool) !*wanted;
}

/* As strtod(), but with Fortran's exponents and no hexadecimal. Gives the end of the number, which is `text` if there is none. */
const char *DecimalRead(const char text[], double *value)
{
  char         copy[INPUT_WORD + 1], *end;
  const size_t length = PetscMin(strcspn(text, "xX"), INPUT_WORD);

  for (size_t k = 0; k < length; k++) copy[k] = (char)(text[k] == 'd' || text[k] == 'D' ? 'e' : text[k]);
  copy[length] = '\0';
  *value       = strtod(copy, &end);
  return text + (end - copy);
}

/* By a byte-order mark, or by where the zeros stand in the first character. */
static void FindEncoding(Input *input)
{
  input->width = 1;
  if (HAS(input, 0, "\xEF\xBB\xBF")) input->at = 3;
  else if (HAS(input, 0, "\xFF\xFE\0\0") || HAS(input, 0, "\0\0\xFE\xFF")) input->at = (size_t)(input->width = 4);
  else if (HAS(input, 0, "\xFF\xFE") || HAS(input, 0, "\xFE\xFF")) input->at = (size_t)(input->width = 2);
  else if (input->end > 1 && !input->buffer[0] != !input->buffer[1]) input->width = 2;
  if (input->buffer[0] == 0 || input->buffer[0] == 0xFE) input->low = input->width - 1;
}

PetscErrorCode InputOpen(const char path[], PetscBool companion, Fault *fault, Input *input)
{
  struct stat status;
  PetscBool   packed;

  PetscFunctionBeginUser;
  *input = (Input){.fault = fault, .companion = companion, .file = gzopen(path, "rb")};
  Require(input->file && !stat(path, &status), fault, "cannot open: %s", strerror(errno));
  input->allowance = S_ISREG(status.st_mode) ? FREE_BYTES + MOST_GROWTH * (PetscInt64)status.st_size : INT64_MAX;
  InputFill(input);
  if (HAS(input, 0, "PK\3\4")) {
    const size_t name = input->buffer[26] + 256U * input->buffer[27]; /* the length of the first member's */

    Require(!HAS(input, 26 + name, ".npy"), fault, "this is SciPy's or NumPy's .npz format. Convert it: scipy.io.mmwrite('new.mtx', scipy.sparse.load_npz(FILE))");
  }
  packed       = (PetscBool)(HAS(input, 257, "ustar") || HAS(input, 0, "PK\3\4") || HAS(input, 0, "BZh") || HAS(input, 1, "7zXZ") || HAS(input, 0, "\x28\xB5\x2F\xFD"));
  input->plain = (PetscBool)(!packed && gzdirect(input->file));
  if (packed) {
    PetscCall(ArchiveOpen(path, input));
    InputFill(input);
  }
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(foreign); k++) Require(!Has(input, foreign[k].offset, foreign[k].magic, strlen(foreign[k].magic)), fault, "%s", foreign[k].cause);
  Require(!IsHarwellBoeing(input), fault, "this is Harwell-Boeing or Rutherford-Boeing. Take the Matrix Market form, or convert it: scipy.io.mmwrite('new.mtx', scipy.io.hb_read(FILE))");
  Require(
    !IsHypre(input, HYPRE_MATRIX), fault,
    "this is a matrix in hypre's IJ format. Convert the files of all ranks: i, j, v = numpy.vstack([numpy.loadtxt(f, skiprows=1) for f in FILES]).T; scipy.io.mmwrite('new.mtx', scipy.sparse.coo_matrix((v, ((i - i.min()).astype(int), (j - i.min()).astype(int)))))");
  Require(!IsHypre(input, HYPRE_VECTOR), fault, "this is a vector in hypre's IJ format. Join the files of all ranks without their first lines: tail -q -n +2 FILES > b.txt");
  input->binary = (PetscBool)(HAS(input, 0, "\0\x12\x7B") || HAS(input, 0, "\0\0\0\0\0\x12\x7B")); /* how every class id starts */
  if (!input->binary) FindEncoding(input);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void InputClose(Input *input)
{
  if (input->file) (void)gzclose(input->file);
  ArchiveClose(input);
}
