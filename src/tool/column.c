/* A right-hand side as plain numbers, the way that NumPy, pandas, R, MATLAB, Fortran and spreadsheets save one. */
#include "readers.h"
#include <ctype.h>

#define MAX_WORD 256

/* What a line holds, beside the values that it has added to the entries. */
typedef struct {
  size_t    first;          /* of its entries */
  char      text[MAX_WORD]; /* its first word that is no number, if it has one */
  PetscBool unnamed;        /* its first field is empty, as in the header of a table with an index */
  PetscBool comma;          /* it has a comma between digits, and no point */
  PetscBool more;           /* another field follows its first, though it may be empty */
  PetscBool last;
} Line;

/* A real number, or a complex one as 1+2j or 1+2i. */
static PetscErrorCode ReadWord(char word[], PetscBool bracketed, Line *line, Entries *entries, Fault *fault)
{
  double      part[2] = {0, 0};
  const char *end     = DecimalRead(word, &part[0]);
  PetscScalar value;

  PetscFunctionBeginUser;
  if (end > word && (*end == '+' || *end == '-')) {
    const char *unit = DecimalRead(end, &part[1]);

    if (unit > end && *unit && strchr("ij", *unit)) end = unit + 1;
  }
  if (*end) {
    if (!line->text[0]) PetscCall(PetscStrncpy(line->text, word, sizeof(line->text)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Require(!bracketed || line->text[0] || strpbrk(word, "ij"), fault, "value (%.40s) may be a negative number; write it with its sign and no brackets", word);
  Require(fabs(part[0]) <= PETSC_MAX_REAL && fabs(part[1]) <= PETSC_MAX_REAL, fault, "value %.40s is not finite in this precision", word);
#if PetscDefined(USE_COMPLEX)
  value = PetscCMPLX((PetscReal)part[0], (PetscReal)part[1]);
#else
  Require(part[1] == 0, fault, "complex data need a PETSc built with complex scalars");
  value = (PetscReal)part[0];
#endif
  PetscCall(EntriesAppend(entries, 0, 0, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blanks, commas, semicolons, quotes and brackets all part words. # and % start a comment. */
static PetscErrorCode ReadLine(Input *input, size_t most, Line *line, Entries *entries)
{
  Fault    *fault = input->fault;
  char      word[MAX_WORD];
  size_t    length  = 0;
  PetscBool comment = PETSC_FALSE, point = PETSC_FALSE, begun = PETSC_FALSE;
  int       c = 0;

  PetscFunctionBeginUser;
  *line = (Line){.first = entries->count};
  fault->line++;
  while (c != '\n' && !line->last && !fault->cause[0]) {
    const int before = c;

    c          = InputCharacter(input);
    line->last = (PetscBool)(c < 0);
    Require(c, fault, "a zero byte: this is not text");
    comment = (PetscBool)(comment || c == '#' || (c == '%' && !length));
    if (!comment && (length || begun) && c > 0 && strchr(",;\t", c)) line->more = PETSC_TRUE;
    if (!comment && c > 0 && !isspace(c) && !strchr(",;\"'()[]", c)) {
      Require(length + 1 < MAX_WORD, fault, "a word of over %d characters: this is no column of numbers", MAX_WORD);
      word[length++] = (char)c;
      point          = (PetscBool)(point || c == '.');
      line->comma    = (PetscBool)(!point && (line->comma || (begun && before == ',' && isdigit(c))));
    } else if (length) {
      word[length] = '\0';
      PetscCall(ReadWord(word, (PetscBool)(c == ')'), line, entries, fault));
      Require(entries->count <= most, fault, "far more numbers than the matrix has rows");
      length = 0;
      begun  = PETSC_TRUE;
    } else if (!comment && !begun && (c == ',' || c == ';')) line->unnamed = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the entries, with this stride, count up from 0 or from 1. */
static PetscBool Indexed(const Entries *entries, size_t stride)
{
  const PetscScalar *value = entries->value;

  for (size_t k = 0; k < entries->count; k += stride) {
    if ((PetscReal)stride * (value[k] - value[0]) != (PetscReal)k) return PETSC_FALSE;
  }
  return (PetscBool)(value[0] == 0 || value[0] == 1);
}

/* Lines of text may stand above the numbers, and an index beside them. */
PetscErrorCode ColumnRead(Input *input, PetscInt length, Entries *entries)
{
  const size_t n           = (size_t)length;
  Fault       *fault       = input->fault;
  Line         line        = {0};
  char         header[128] = "";
  PetscBool    table       = PETSC_FALSE; /* the header shows that the first field is an index */
  PetscInt     pairs = 0, commas = 0, gaps = 0;
  PetscInt64   wide = 0; /* the first line with several numbers */

  PetscFunctionBeginUser;
  while (!line.last) {
    PetscCall(ReadLine(input, 4 * n + MAX_WORD, &line, entries));
    if (fault->cause[0]) PetscFunctionReturn(PETSC_SUCCESS);
    Require(!line.text[0] || !line.first, fault, "value '%.40s' is not a decimal number", line.text);
    if (!line.first && (line.text[0] || (line.unnamed && entries->count == 1 && entries->value[0] == 0))) {
      table = line.unnamed;
      if (line.text[0]) PetscCall(PetscSNPrintf(header, sizeof(header), ". The line with '%.40s' was taken for a header", line.text));
      entries->count = 0;
    }
    gaps += entries->count - line.first == 1 && line.more;
    pairs += entries->count - line.first == 2;
    commas += entries->count - line.first == 2 && line.comma;
    if (!wide && entries->count - line.first > 1) wide = fault->line;
  }
  if (entries->count == n && (table || gaps == length) && Indexed(entries, 1)) {
    fault->line = 0;
    PetscCall(FaultSet(fault, "this looks like an index beside an empty column of values. Save b as one column, with nothing after its numbers"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (entries->count == 2 * n && pairs == length && Indexed(entries, 2) && (table || commas < pairs)) {
    for (size_t k = 0; k < n; k++) entries->value[k] = entries->value[2 * k + 1];
    entries->count = n;
    commas         = 0;
  }
  fault->line = entries->count > n || commas > 1 ? wide : 0;
  Require(commas < 2 && (!commas || entries->count == n), fault, "this may be a decimal comma, or two columns. Save one column, with decimal points%s", header);
  Require(entries->count, fault, "no numbers: this is neither a column of them, nor Matrix Market, nor PETSc binary");
  Require(entries->count == n, fault, "the file has %zu numbers, and the matrix %zu rows%s", entries->count, n,
          fault->line               ? ". Save one column, with decimal points and no thousands separators"
          : entries->count == n + 1 ? ". If the first is a header, remove it"
                                    : header);
  for (size_t k = 0; k < n; k++) entries->i[k] = (PetscInt)k;
  entries->rows    = length;
  entries->columns = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}
