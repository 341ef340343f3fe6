/* A Matrix Market parser for one process. Its time and memory are about linear in the file. */
#include "readers.h"
#include <ctype.h>
#include <errno.h>
#include <strings.h>

#define MAX_LINE   1024 /* the format's own limit; comments and blanks may go past it */
#define MAX_WORDS  6
#define EMPTY_ROWS 1000000 /* rows that cost memory though the file holds nothing for them */

typedef struct {
  Input      *input;
  Fault      *fault;
  char        text[MAX_LINE + 1];
  char       *word[MAX_WORDS];
  int         words; /* on the current line; 0 at the end of the file */
  PetscBool   array;
  int         numbers; /* in one value: 0 for a pattern, 2 for a complex one */
  Symmetry    symmetry;
  PetscInt64 *lines;    /* of each entry, under a symmetric header */
  size_t      room;     /* for those */
  PetscInt64  declared; /* entries stored in the file */
} Parser;

/* Splits the next line that has words. After the first of them, a % starts a comment. */
static PetscErrorCode NextLine(Parser *parser, PetscBool comments)
{
  int c = 0;

  PetscFunctionBeginUser;
  parser->words = 0;
  while (!parser->words && c >= 0) {
    PetscBool inword = PETSC_FALSE, incomment = PETSC_FALSE;
    size_t    length = 0;

    if ((c = InputCharacter(parser->input)) >= 0) parser->fault->line++;
    for (; c >= 0 && c != '\n'; c = InputCharacter(parser->input)) {
      if (comments && c == '%') incomment = PETSC_TRUE;
      if (incomment) continue;
      Require(c, parser->fault, "a zero byte: this is not text");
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
  Fault            *fault        = parser->fault;
  int               format, field, symmetry;

  PetscFunctionBeginUser;
  PetscCall(NextLine(parser, PETSC_FALSE));
  Require(parser->words, fault, "the file is empty");
  Require(Lookup(parser->word[0], banners) >= 0, fault, "no %%%%MatrixMarket banner: this is neither Matrix Market nor PETSc binary");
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
  const char *word = parser->word[k];
  double      value;

  PetscFunctionBeginUser;
  Require(!*DecimalRead(word, &value), parser->fault, "value '%.40s' is not a decimal number", word);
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
  /* The collection's archives may have several right-hand sides. */
  if (length && m == length && n > 1 && parser->symmetry == GENERAL && parser->input->companion) (void)snprintf(fault->note, sizeof(fault->note), "b is the first of its %" PetscInt_FMT " columns", n);
  else Require(!length || (PetscMin(m, n) == 1 && PetscMax(m, n) == length), fault, "this is %" PetscInt_FMT " x %" PetscInt_FMT ", not a vector of length %" PetscInt_FMT, m, n, length);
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
  if (parser->symmetry == GENERAL) PetscFunctionReturn(PETSC_SUCCESS);
  if (parser->room < entries->capacity) PetscCall(PetscRealloc(entries->capacity * sizeof(*parser->lines), &parser->lines));
  parser->room                      = entries->capacity;
  parser->lines[entries->count - 1] = parser->fault->line;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first row, counted from 1, that an array stores of column j. */
static PetscInt FirstRow(Symmetry symmetry, PetscInt j)
{
  return symmetry == GENERAL ? 1 : j + (symmetry == SKEW);
}

static PetscErrorCode ReadEntries(Parser *parser, Entries *entries)
{
  Fault   *fault = parser->fault;
  PetscInt j = 1, i = FirstRow(parser->symmetry, j);

  PetscFunctionBeginUser;
  for (PetscInt64 k = 0; k < parser->declared && !fault->cause[0]; k++) {
    PetscCall(NextLine(parser, PETSC_TRUE));
    Require(parser->words, fault, "the file ends after %" PetscInt64_FMT " of the %" PetscInt64_FMT " entries that its header claims", k, parser->declared);
    PetscCall(ReadEntry(parser, i, j, entries));
    if (parser->array) i = i < entries->rows ? i + 1 : FirstRow(parser->symmetry, ++j);
  }
  if (fault->cause[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NextLine(parser, PETSC_TRUE));
  Require(parser->array || !parser->words || parser->words > parser->numbers, fault, "a column of numbers follows the matrix, as b does in AMGX's files. Move it to a file of its own, and name that as RHS");
  Require(!parser->words, fault, "more entries than the %" PetscInt64_FMT " that the header claims", parser->declared);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixMarketRead(Input *input, PetscInt length, Entries *entries)
{
  Fault *fault  = input->fault;
  Parser parser = {.input = input, .fault = fault};

  PetscFunctionBeginUser;
  PetscCall(ReadBanner(&parser));
  if (!fault->cause[0]) PetscCall(ReadSizes(&parser, length, entries));
  if (!fault->cause[0]) PetscCall(ReadEntries(&parser, entries));
  if (!fault->cause[0] && parser.lines) PetscCall(SymmetryExpand(parser.symmetry, parser.lines, entries, fault));
  PetscCall(PetscFree(parser.lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}
