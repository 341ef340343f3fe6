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

/* Adds to the bytes in an array until it is full, or the data end. */
static void Unpack(Input *input, unsigned char bytes[INPUT_BUFFER], size_t *held)
{
  long count = 1;

  while (count > 0 && *held < INPUT_BUFFER && !input->fault->cause[0]) {
    count = (input->archive ? ArchiveRead : ReadFile)(input, bytes + *held, INPUT_BUFFER - *held);
    *held += (size_t)PetscMax(count, 0);
    input->allowance -= PetscMax(count, 0);
  }
  if (input->allowance < 0) (void)FaultSet(input->fault, "it unpacks to over %d times its size. If you trust it, unpack it first", MOST_GROWTH);
}

/* Fills the buffer with UTF-8. A fault waits until the text before it has been read, so that it names the right line. */
static void Decode(Input *input)
{
  char  *from = (char *)input->encoded, *to = (char *)input->buffer;
  size_t room = INPUT_BUFFER;

  Unpack(input, input->encoded, &input->undecoded);
  if (iconv(input->decoder, &from, &input->undecoded, &to, &room) == (size_t)-1 && room == INPUT_BUFFER) (void)FaultSet(input->fault, errno == EINVAL ? "the file ends within a character of %s" : "the text is not valid %s", input->encoding);
  memmove(input->encoded, from, input->undecoded);
  input->end = INPUT_BUFFER - room;
}

/* Replaces what the buffer held. It is empty afterwards only at the end of the data, or after a fault. */
void InputFill(Input *input)
{
  input->at = input->end = 0;
  if (input->encoding) Decode(input);
  else Unpack(input, input->buffer, &input->end);
  if (input->fault->cause[0]) input->end = 0;
}

/* Lines end in LF, whether the file has that, CR LF or CR. */
int InputCharacter(Input *input)
{
  int c = InputByte(input);

  if (c == '\n' && input->last == '\r') c = InputByte(input);
  input->last = c;
  return c == '\r' ? '\n' : c;
}

/* Whether the text starts as Matrix Market does. It reads nothing away. */
PetscBool InputHasBanner(const Input *input)
{
  const char *wanted = "matrixmarket", *banner = wanted;

  for (size_t k = input->at; *wanted && k < input->end; k++) {
    const int c = input->buffer[k];

    if (tolower(c) == *wanted) wanted++;
    else if (wanted > banner || (c != '%' && !isspace(c))) break;
  }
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

/* iconv() must be told the encoding, which the first bytes name. Any other text is ASCII wherever it has numbers, and is read as it is. */
static void StartText(Input *input)
{
  static const struct {
    const char *start;
    size_t      offset, length;
    const char *name;
  } encodings[] = {{"\xFF\xFE\0\0", 0, 4, "UTF-32"}, {"\0\0\xFE\xFF", 0, 4, "UTF-32"}, {"\xFF\xFE", 0, 2, "UTF-16"}, {"\xFE\xFF", 0, 2, "UTF-16"}, {"\0", 0, 1, "UTF-16BE"}, {"\0", 1, 1, "UTF-16LE"}};

  if (HAS(input, 0, "\xEF\xBB\xBF")) input->at = 3;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(encodings) && !input->encoding; k++) {
    if (!Has(input, encodings[k].offset, encodings[k].start, encodings[k].length)) continue;
    input->decoder = iconv_open("UTF-8", encodings[k].name);
    if (input->decoder == (iconv_t)-1) { /* NOLINT(performance-no-int-to-ptr): that is how it fails */
      (void)FaultSet(input->fault, "this system cannot decode %s: %s", encodings[k].name, strerror(errno));
      return;
    }
    input->encoding  = encodings[k].name;
    input->undecoded = input->end;
    memcpy(input->encoded, input->buffer, input->end);
    InputFill(input);
  }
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
  if (!input->binary) StartText(input);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void InputClose(Input *input)
{
  if (input->file) (void)gzclose(input->file);
  if (input->encoding) (void)iconv_close(input->decoder);
  ArchiveClose(input);
}
