#include "matrixmarket.h"
#include <ctype.h>
#include <errno.h>
#include <strings.h>

#define MAX_LINE   1024 /* the format's own limit; comments and blanks may go past it */
#define MAX_WORDS  6
#define EMPTY_ROWS 1000000 /* rows that cost memory though the file holds nothing for them */

typedef enum {
  GENERAL,
  SYMMETRIC,
  SKEW,
  HERMITIAN
} Symmetry;

typedef struct {
  gzFile     file;
  Fault     *fault;
  char       text[MAX_LINE + 1];
  char      *word[MAX_WORDS];
  int        words; /* on the current line; 0 at the end of the file */
  PetscBool  array;
  int        numbers; /* in one value: 0 for a pattern, 2 for a complex one */
  Symmetry   symmetry;
  PetscInt64 declared; /* entries stored in the file */
} Parser;

/* Keeps the first cause. Bytes quoted from the file are made printable. */
PetscErrorCode FaultSet(Fault *fault, const char format[], ...)
{
  va_list arguments;

  PetscFunctionBeginUser;
  if (fault->cause[0]) PetscFunctionReturn(PETSC_SUCCESS);
  va_start(arguments, format);
  (void)vsnprintf(fault->cause, sizeof(fault->cause), format, arguments);
  va_end(arguments);
  for (char *c = fault->cause; *c; c++) {
    if (!isprint((unsigned char)*c)) *c = '?';
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EntriesAppend(Entries *entries, PetscInt i, PetscInt j, PetscScalar value)
{
  PetscFunctionBeginUser;
  if (entries->count == entries->capacity) {
    entries->capacity = 2 * entries->capacity + 64;
    PetscCall(PetscRealloc(entries->capacity * sizeof(*entries->i), &entries->i));
    PetscCall(PetscRealloc(entries->capacity * sizeof(*entries->j), &entries->j));
    PetscCall(PetscRealloc(entries->capacity * sizeof(*entries->value), &entries->value));
  }
  entries->i[entries->count]       = i;
  entries->j[entries->count]       = j;
  entries->value[entries->count++] = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EntriesDestroy(Entries *entries)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(entries->i));
  PetscCall(PetscFree(entries->j));
  PetscCall(PetscFree(entries->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Splits the next line that has words. After the first of them, a % starts a comment. Lines end in LF, CR LF or CR. */
static PetscErrorCode NextLine(Parser *parser, PetscBool comments)
{
  int c = 0, status;

  PetscFunctionBeginUser;
  parser->words = 0;
  while (!parser->words && c >= 0) {
    PetscBool inword = PETSC_FALSE, incomment = PETSC_FALSE;
    size_t    length = 0;

    if ((c = gzgetc(parser->file)) >= 0) parser->fault->line++;
    for (; c >= 0 && c != '\n' && c != '\r'; c = gzgetc(parser->file)) {
      if (comments && c == '%') incomment = PETSC_TRUE;
      if (incomment) continue;
      Require(c, parser->fault, "a zero byte: this is not ASCII or UTF-8 text");
      Require(length < MAX_LINE, parser->fault, "the line is longer than %d characters", MAX_LINE);
      if (isspace(c)) {
        if (inword) parser->text[length++] = '\0';
        inword = PETSC_FALSE;
        continue;
      }
      if (!inword && parser->words < MAX_WORDS) parser->word[parser->words++] = parser->text + length;
      parser->text[length++] = (char)c;
      inword                 = PETSC_TRUE;
    }
    parser->text[length] = '\0';
    if (c == '\r' && (c = gzgetc(parser->file)) >= 0 && c != '\n') (void)gzungetc(c, parser->file);
  }
  if (c < 0) {
    (void)gzerror(parser->file, &status);
    Require(status != Z_ERRNO, parser->fault, "cannot read: %s", strerror(errno));
    Require(status == Z_OK, parser->fault, "the compressed data are %s", status == Z_BUF_ERROR ? "truncated" : "damaged");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Lookup(const char word[], const char *const names[])
{
  for (int k = 0; names[k]; k++) {
    if (!strcasecmp(word, names[k])) return k;
  }
  return -1;
}

static PetscErrorCode ReadBanner(Parser *parser)
{
  const char *const banners[]    = {"%%MatrixMarket", "%MatrixMarket", NULL};
  const char *const formats[]    = {"coordinate", "array", NULL};
  const char *const fields[]     = {"pattern", "real", "complex", "integer", "double", "unsigned-integer", NULL};
  const char *const symmetries[] = {"general", "symmetric", "skew-symmetric", "hermitian", NULL};
  const char        mark[]       = "\xEF\xBB\xBF";
  Fault            *fault        = parser->fault;
  int               format, field, symmetry;

  PetscFunctionBeginUser;
  PetscCall(NextLine(parser, PETSC_FALSE));
  Require(parser->words, fault, "the file is empty");
  if (!strncmp(parser->word[0], mark, strlen(mark))) parser->word[0] += strlen(mark);
  Require(Lookup(parser->word[0], banners) >= 0, fault, "no %%%%MatrixMarket banner");
  Require(parser->words == 5 && !strcasecmp(parser->word[1], "matrix"), fault, "the banner must read %%%%MatrixMarket matrix FORMAT FIELD SYMMETRY");
  format   = Lookup(parser->word[2], formats);
  field    = Lookup(parser->word[3], fields);
  symmetry = Lookup(parser->word[4], symmetries);
  Require(format >= 0, fault, "format '%.40s' is not coordinate or array", parser->word[2]);
  Require(field >= 0, fault, "field '%.40s' is not real, integer, complex or pattern", parser->word[3]);
  Require(symmetry >= 0, fault, "symmetry '%.40s' is not general, symmetric, skew-symmetric or hermitian", parser->word[4]);
  parser->array    = (PetscBool)(format == 1);
  parser->numbers  = field > 2 ? 1 : field;
  parser->symmetry = (Symmetry)symmetry;
  Require(parser->numbers || !parser->array, fault, "an array cannot be a pattern");
  Require(parser->numbers < 2 || PetscDefined(USE_COMPLEX), fault, "complex data need a PETSc built with complex scalars");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseInteger(Parser *parser, int k, const char what[], PetscInt low, PetscInt high, PetscInt *result)
{
  char     *end;
  long long value;

  PetscFunctionBeginUser;
  errno = 0;
  value = strtoll(parser->word[k], &end, 10);
  Require(!*end, parser->fault, "%s '%.40s' is not an integer", what, parser->word[k]);
  Require(!errno && value >= low && value <= high, parser->fault, "%s %.40s is out of range: it must be from %" PetscInt_FMT " to %" PetscInt_FMT "%s", what, parser->word[k], low, high, high == PETSC_INT_MAX ? ", the largest PetscInt" : "");
  *result = (PetscInt)value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseReal(Parser *parser, int k, PetscReal *result)
{
  char  *word = parser->word[k], *exponent = strpbrk(word, "dD"), *end, letter = '\0';
  double value;

  PetscFunctionBeginUser;
  if (exponent) {
    letter    = *exponent;
    *exponent = 'e';
  }
  value = strtod(word, &end);
  if (exponent) *exponent = letter;
  Require(!*end && !strpbrk(word, "xX"), parser->fault, "value '%.40s' is not a decimal number", word);
  Require(fabs(value) <= PETSC_MAX_REAL, parser->fault, "value %.40s is not finite in this precision", word);
  *result = (PetscReal)value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSizes(Parser *parser, PetscInt length, Entries *entries)
{
  Fault   *fault = parser->fault;
  PetscInt m = 1, n = 1, count = 0;

  PetscFunctionBeginUser;
  PetscCall(NextLine(parser, PETSC_TRUE));
  Require(parser->words, fault, "the file ends before its line of sizes");
  Require(parser->words == (parser->array ? 2 : 3), fault, "expected the sizes: rows, columns%s", parser->array ? "" : " and entries");
  PetscCall(ParseInteger(parser, 0, "row count", 1, PETSC_INT_MAX, &m));
  PetscCall(ParseInteger(parser, 1, "column count", 1, PETSC_INT_MAX, &n));
  if (!parser->array) PetscCall(ParseInteger(parser, 2, "entry count", 0, PETSC_INT_MAX, &count));
  if (fault->cause[0]) PetscFunctionReturn(PETSC_SUCCESS);
  Require(m == n || (length && parser->symmetry == GENERAL), fault, "the matrix is %" PetscInt_FMT " x %" PetscInt_FMT ", not square", m, n);
  Require(!length || (PetscMin(m, n) == 1 && PetscMax(m, n) == length), fault, "this is %" PetscInt_FMT " x %" PetscInt_FMT ", not a vector of length %" PetscInt_FMT, m, n, length);
  if (parser->array) {
    Require(m <= PETSC_INT_MAX / n, fault, "an array of %" PetscInt_FMT " x %" PetscInt_FMT " has more entries than PetscInt can count", m, n);
    count = parser->symmetry == GENERAL ? m * n : m * (m - 1) / 2 + (parser->symmetry == SKEW ? 0 : m);
  }
  Require(length || (m - EMPTY_ROWS) / 2 <= count, fault, "the header claims %" PetscInt_FMT " rows, which %" PetscInt_FMT " entries cannot fill", m, count);
  entries->rows    = m;
  entries->columns = n;
  parser->declared = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the entry on the current line. In an array it stands at (i, j), counted from 1. */
static PetscErrorCode ReadEntry(Parser *parser, PetscInt i, PetscInt j, Entries *entries)
{
  const int   indices = parser->array ? 0 : 2;
  PetscReal   part[]  = {1, 0};
  PetscScalar value;

  PetscFunctionBeginUser;
  Require(parser->words == indices + parser->numbers, parser->fault, "an entry must have %d numbers on its line", indices + parser->numbers);
  if (indices) {
    PetscCall(ParseInteger(parser, 0, "row index", 1, entries->rows, &i));
    PetscCall(ParseInteger(parser, 1, "column index", 1, entries->columns, &j));
  }
  for (int k = 0; k < parser->numbers; k++) PetscCall(ParseReal(parser, indices + k, &part[k]));
  if (parser->fault->cause[0]) PetscFunctionReturn(PETSC_SUCCESS);
#if PetscDefined(USE_COMPLEX)
  value = PetscCMPLX(part[0], part[1]);
#else
  value = part[0];
#endif
  Require(i != j || parser->symmetry != SKEW || value == 0, parser->fault, "a skew-symmetric matrix has a zero diagonal");
  PetscCall(EntriesAppend(entries, i - 1, j - 1, value));
  if (parser->symmetry == SKEW) value = -value;
  if (parser->symmetry == HERMITIAN) value = PetscConj(value);
  if (parser->symmetry != GENERAL && i != j) PetscCall(EntriesAppend(entries, j - 1, i - 1, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first row, counted from 1, that an array stores of column j. */
static PetscInt FirstRow(Symmetry symmetry, PetscInt j)
{
  return symmetry == GENERAL ? 1 : j + (symmetry == SKEW);
}

/* Reads a square matrix if length is 0, or else a row or column of that length. The caller destroys the entries, fault or not. */
PetscErrorCode MatrixMarketRead(gzFile file, PetscInt length, Entries *entries, Fault *fault)
{
  Parser   parser = {.file = file, .fault = fault};
  PetscInt i, j = 1;

  PetscFunctionBeginUser;
  PetscCall(ReadBanner(&parser));
  if (!fault->cause[0]) PetscCall(ReadSizes(&parser, length, entries));
  i = FirstRow(parser.symmetry, j);
  for (PetscInt64 k = 0; k < parser.declared && !fault->cause[0]; k++) {
    PetscCall(NextLine(&parser, PETSC_TRUE));
    Require(parser.words, fault, "the file ends after %" PetscInt64_FMT " of the %" PetscInt64_FMT " entries that its header claims", k, parser.declared);
    PetscCall(ReadEntry(&parser, i, j, entries));
    if (parser.array) i = i < entries->rows ? i + 1 : FirstRow(parser.symmetry, ++j);
  }
  if (fault->cause[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NextLine(&parser, PETSC_TRUE));
  Require(!parser.words, fault, "more entries than the %" PetscInt64_FMT " that the header claims", parser.declared);
  Require(length || entries->count <= (size_t)(PETSC_INT_MAX - entries->rows), fault, "the whole matrix has more entries than PetscInt can count");
  PetscFunctionReturn(PETSC_SUCCESS);
}
