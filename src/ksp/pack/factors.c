/*
  Reads PETSc's own factors, so that shifts, fill and a lagged Pmat need no thought. Their layout is not documented, and no call tells
  of a reordering. What is read here is therefore checked for its bounds, and the copy is later held to PCApply().
*/
#include "factors.h"

/* The preconditioner of a rank's one subdomain. */
static PetscErrorCode Descend(PC *pc, SCGFactors *factors, const char **why)
{
  PetscBool blocks, overlapping, direct;
  PCASMType type = PC_ASM_RESTRICT;
  PetscInt  count;
  KSP      *inner;
  IS       *subdomains;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)*pc, PCBJACOBI, &blocks));
  PetscCall(PetscObjectTypeCompare((PetscObject)*pc, PCASM, &overlapping));
  if (!blocks && !overlapping) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall((blocks ? PCBJacobiGetSubKSP : PCASMGetSubKSP)(*pc, &count, NULL, &inner));
  if (count != 1) *why = "a rank has other than one subdomain";
  if (*why) PetscFunctionReturn(PETSC_SUCCESS);
  if (overlapping) {
    PetscCall(PCASMGetType(*pc, &type));
    PetscCall(PCASMGetLocalSubdomains(*pc, NULL, &subdomains, NULL));
    factors->subdomain = subdomains[0];
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)inner[0], KSPPREONLY, &direct));
  if (!direct) *why = "a subdomain has a Krylov solver";
  if (type != PC_ASM_RESTRICT || (overlapping && factors->transposed)) *why = "only restricted ASM is packed, and not its transpose";
  PetscCall(KSPGetPC(inner[0], pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindILU(PC pc, SCGFactors *factors, const char **why)
{
  MatSolverType package;
  PetscBool     inplace, ours;
  MatInfo       info;

  PetscFunctionBegin;
  factors->kind = SCG_LU;
  PetscCall(PCFactorGetMatrix(pc, &factors->source));
  PetscCall(PCGetOperators(pc, NULL, &factors->factored));
  PetscCall(PCFactorGetUseInPlace(pc, &inplace));
  PetscCall(MatFactorGetSolverType(factors->source, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERPETSC, &ours));
  if (inplace || !ours) *why = "the factors are in place, or another package's";
  if (*why) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetInfo(factors->source, MAT_LOCAL, &info));
  factors->entries = (PetscReal)info.nz_used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindSOR(PC pc, SCGFactors *factors, const char **why)
{
  PetscInt   sweeps, local;
  MatSORType type;
  PetscBool  suits;
  Mat        P;

  PetscFunctionBegin;
  factors->kind = SCG_SSOR;
  PetscCall(PCSORGetSymmetric(pc, &type));
  PetscCall(PCSORGetIterations(pc, &sweeps, &local));
  PetscCall(PCSORGetOmega(pc, &factors->omega));
  factors->unit = 2 - factors->omega;
  PetscCall(PCGetOperators(pc, NULL, &P));
  PetscCall(SCGMatrixSuits(P, &suits));
  if (suits) PetscCall(MatGetDiagonalBlock(P, &factors->source));
  if (!suits || sweeps * local != 1 || (type != SOR_LOCAL_SYMMETRIC_SWEEP && type != SOR_SYMMETRIC_SWEEP)) *why = "only one symmetric sweep of SOR on AIJ or BAIJ is packed";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds out what B is, and reads none of its entries. B must have been applied since it last changed. */
PetscErrorCode SCGFactorsFind(const SCGOriginal *original, SCGFactors *factors, const char **why)
{
  PC        pc = original->pc;
  PetscBool points, ilu, sor, plain, blocks;
  Mat       P;

  PetscFunctionBegin;
  *factors = (SCGFactors){.kind = SCG_INVERSES, .size = 1, .unit = original->unit, .transposed = original->transposed};
  if (!pc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCPBJACOBI, &points));
  if (points) {
    PetscCall(PCGetOperators(pc, NULL, &P));
    PetscCall(MatGetBlockSize(P, &factors->size));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  factors->unit = 1;
  PetscCall(Descend(&pc, factors, why));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCILU, &ilu));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSOR, &sor));
  if (!*why && !ilu && !sor) *why = "this preconditioner is not packed";
  if (!*why) PetscCall((ilu ? FindILU : FindSOR)(pc, factors, why));
  if (*why) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)factors->source, MATSEQAIJ, &plain));
  PetscCall(PetscObjectTypeCompare((PetscObject)factors->source, MATSEQBAIJ, &blocks));
  if (blocks) PetscCall(MatGetBlockSize(factors->source, &factors->size));
  if (!plain && !blocks) *why = "the preconditioner's matrix is neither AIJ nor BAIJ";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Column c of every block is B times the vector with ones in the rows c, c + size, and so on. */
static PetscErrorCode ApplyToColumns(PC pc, Mat A, PetscInt size, PetscInt rows, PetscScalar values[])
{
  const PetscScalar *column;
  PetscScalar       *ones;
  Vec                x, y;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &y, &x));
  for (PetscInt c = 0; c < size; c++) {
    PetscCall(VecGetArrayWrite(x, &ones));
    for (PetscInt i = 0; i < rows; i++) ones[i] = i % size == c;
    PetscCall(VecRestoreArrayWrite(x, &ones));
    PetscCall(PCApply(pc, x, y));
    PetscCall(VecGetArrayRead(y, &column));
    for (PetscInt i = 0; i < rows; i += size) PetscCall(PetscArraycpy(values + ((size_t)i + c) * size, column + i, size));
    PetscCall(VecRestoreArrayRead(y, &column));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenInverses(const SCGOriginal *original, SCGFactors *factors)
{
  SCGSparse         *upper = &factors->upper;
  const PetscScalar *d     = NULL;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(original->A, &rows, NULL));
  *upper = (SCGSparse){.size = factors->size, .rows = rows / factors->size};
  PetscCall(PetscMalloc1(upper->rows + 1, &upper->indices));
  PetscCall(PetscMalloc1((size_t)rows * upper->size, &upper->values));
  for (PetscInt i = 0; i <= upper->rows; i++) upper->indices[i] = i;
  upper->begin = upper->column = upper->indices;
  upper->end                   = upper->indices + 1;
  upper->value                 = upper->values;
  if (original->pc) PetscCall(ApplyToColumns(original->pc, original->A, upper->size, rows, upper->values));
  if (original->diagonal) PetscCall(VecGetArrayRead(original->diagonal, &d));
  for (size_t k = 0; k < (size_t)rows * upper->size; k++) upper->values[k] = (original->pc ? upper->values[k] : d ? d[k] : 1) / factors->unit;
  if (original->diagonal) PetscCall(VecRestoreArrayRead(original->diagonal, &d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The row starts are those of L. U follows it, last row first, and each of its rows ends with the diagonal. */
static PetscErrorCode OpenUpper(SCGFactors *factors, const char **why)
{
  const SCGSparse *lower  = &factors->lower;
  SCGSparse       *upper  = &factors->upper;
  const PetscInt   n      = lower->rows;
  const PetscInt   stored = (PetscInt)(factors->entries / (PetscReal)(lower->size * lower->size));
  PetscInt         at     = n ? lower->end[n - 1] : 0;

  PetscFunctionBegin;
  *upper = (SCGSparse){.size = lower->size, .rows = n, .column = lower->column, .value = lower->value};
  PetscCall(PetscMalloc1(n + 1, &upper->indices));
  upper->end        = upper->indices;
  upper->begin      = upper->indices + 1;
  upper->indices[n] = at;
  for (PetscInt i = n - 1; i >= 0 && !*why; i--) {
    while (at < stored && upper->column[at] > i && upper->column[at] < n) at++;
    if (at == stored || upper->column[at] != i) *why = "the factors are not laid out as expected";
    upper->indices[i] = ++at;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the natural order, fill never comes before a row's first entry. So each row of L starts where that of the factored matrix does. */
static PetscErrorCode CheckOrder(SCGFactors *factors)
{
  const SCGSparse *lower = &factors->lower;
  PetscBool        suits;
  SCGSparse        rows;
  Mat              own;

  PetscFunctionBegin;
  PetscCall(SCGMatrixSuits(factors->factored, &suits));
  if (!suits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonalBlock(factors->factored, &own));
  PetscCall(SCGSparseOpen(own, &rows));
  for (PetscInt i = 0; rows.rows == lower->rows && i < rows.rows; i++) {
    const PetscInt theirs = rows.begin[i] < rows.end[i] ? PetscMin(rows.column[rows.begin[i]], i) : i;
    const PetscInt ours   = lower->begin[i] < lower->end[i] ? lower->column[lower->begin[i]] : i;

    if (ours != theirs) factors->reordered = PETSC_TRUE;
  }
  PetscCall(SCGSparseClose(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective, after SCGFactorsFind(). */
PetscErrorCode SCGFactorsOpen(const SCGOriginal *original, SCGFactors *factors, const char **why)
{
  PetscFunctionBegin;
  PetscCall(factors->source ? SCGSparseOpen(factors->source, &factors->lower) : OpenInverses(original, factors));
  if (factors->kind == SCG_LU) PetscCall(CheckOrder(factors));
  if (factors->kind == SCG_LU) PetscCall(OpenUpper(factors, why));
  if (*why || !factors->transposed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGSparseTranspose(&factors->upper)); /* while the arrays that it shares with the lower one are open */
  PetscCall(SCGSparseTranspose(&factors->lower));
  if (factors->kind == SCG_LU) {
    const SCGSparse lower = factors->upper;

    factors->upper = factors->lower;
    factors->lower = lower;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGFactorsClose(SCGFactors *factors)
{
  PetscFunctionBegin;
  PetscCall(SCGSparseClose(&factors->upper));
  PetscCall(SCGSparseClose(&factors->lower));
  PetscFunctionReturn(PETSC_SUCCESS);
}
