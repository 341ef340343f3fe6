/*
  Reads PETSc's own factors, so that shifts, fill and a lagged Pmat need no thought. Their layout is not documented.
  What is read here is therefore checked for its bounds, and the copy is later held to PCApply().
*/
#include "factors.h"

/* What this finds of PCASM is the same on all ranks, whatever else it refuses. */
static PetscErrorCode FindSubdomains(SCGFactors *factors, const char **why)
{
  PCCompositeType composition;
  PCASMType       type;
  PetscBool       blocks;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)factors->pc, PCBJACOBI, &blocks));
  PetscCall(PetscObjectTypeCompare((PetscObject)factors->pc, PCASM, &factors->schwarz));
  if (blocks || factors->schwarz) PetscCall((blocks ? PCBJacobiGetSubKSP : PCASMGetSubKSP)(factors->pc, &factors->count, NULL, &factors->solvers));
  if (!factors->schwarz) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCASMGetType(factors->pc, &type));
  PetscCall(PCASMGetLocalType(factors->pc, &composition));
  if (type != PC_ASM_RESTRICT && (type != PC_ASM_BASIC || factors->transposed)) *why = "only restricted ASM, its transpose and basic ASM are packed";
  factors->fetches = (PetscBool)(!*why && !factors->transposed);
  factors->adds    = (PetscBool)(!*why && (factors->transposed || type == PC_ASM_BASIC));
  if (composition != PC_COMPOSITE_ADDITIVE && factors->count > 1) *why = "a rank's subdomains are multiplicative";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The preconditioner of subdomain k. */
PetscErrorCode SCGFactorsGetPC(const SCGFactors *factors, PetscInt k, PC *pc)
{
  PetscFunctionBegin;
  *pc = factors->pc;
  if (factors->solvers) PetscCall(KSPGetPC(factors->solvers[k], pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factors of ILU, or the matrix that SOR relaxes. */
static PetscErrorCode GetSource(PC pc, SCGFactorKind kind, Mat *source)
{
  PetscFunctionBegin;
  PetscCall(kind == SCG_LU ? PCFactorGetMatrix(pc, source) : PCGetOperators(pc, NULL, source));
  if (kind == SCG_SSOR) PetscCall(MatGetDiagonalBlock(*source, source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindILU(PC pc, SCGFactors *factors, const char **why)
{
  MatSolverType package;
  PetscBool     inplace, ours, ordered;
  MatInfo       info;
  Mat           source;

  PetscFunctionBegin;
  factors->kind = SCG_LU;
  PetscCall(PCFactorGetMatrix(pc, &source));
  PetscCall(PCFactorGetUseInPlace(pc, &inplace));
  PetscCall(MatFactorGetSolverType(source, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERPETSC, &ours));
  if (inplace || !ours) *why = "the factors are in place, or another package's";
  if (*why) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetInfo(source, MAT_LOCAL, &info));
  PetscCall(SCGPermutationIsKnown(pc, &ordered));
  factors->entries += (PetscReal)info.nz_used;
  if (!ordered) factors->unordered += (PetscReal)info.nz_used;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc takes the transpose of SOR only for a symmetric Pmat, and then sweeps as it does without. */
static PetscErrorCode FindSOR(PC pc, SCGFactors *factors, const char **why)
{
  PetscInt   sweeps, local;
  MatSORType type;
  PetscBool  suits, symmetric;
  Mat        P;

  PetscFunctionBegin;
  factors->kind       = SCG_SSOR;
  factors->transposed = PETSC_FALSE;
  PetscCall(PCSORGetSymmetric(pc, &type));
  PetscCall(PCSORGetIterations(pc, &sweeps, &local));
  PetscCall(PCSORGetOmega(pc, &factors->omega));
  factors->unit = 2 - factors->omega;
  PetscCall(PCGetOperators(pc, NULL, &P));
  PetscCall(SCGMatrixSuits(P, &suits));
  symmetric = (PetscBool)(type == SOR_LOCAL_SYMMETRIC_SWEEP || type == SOR_SYMMETRIC_SWEEP);
  if (!suits || !symmetric || sweeps * local != 1) *why = "only one symmetric sweep of SOR on AIJ or BAIJ is packed";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Subdomain k must be of the kind that those before it were. */
static PetscErrorCode FindSubdomain(SCGFactors *factors, PetscInt k, const char **why)
{
  const SCGFactors before = *factors;
  PetscBool        direct = PETSC_TRUE, ilu, sor, plain, blocks;
  PC               pc;
  Mat              source;

  PetscFunctionBegin;
  if (factors->solvers) PetscCall(PetscObjectTypeCompare((PetscObject)factors->solvers[k], KSPPREONLY, &direct));
  PetscCall(SCGFactorsGetPC(factors, k, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCILU, &ilu));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSOR, &sor));
  if (!direct) *why = "a subdomain has a Krylov solver";
  else if (!ilu && !sor) *why = "this preconditioner is not packed";
  else PetscCall((ilu ? FindILU : FindSOR)(pc, factors, why));
  if (*why) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetSource(pc, factors->kind, &source));
  PetscCall(PetscObjectTypeCompare((PetscObject)source, MATSEQAIJ, &plain));
  PetscCall(PetscObjectTypeCompare((PetscObject)source, MATSEQBAIJ, &blocks));
  factors->size = 1;
  if (blocks) PetscCall(MatGetBlockSize(source, &factors->size));
  if (!plain && !blocks) *why = "the preconditioner's matrix is neither AIJ nor BAIJ";
  else if (k && (factors->kind != before.kind || factors->size != before.size || factors->omega != before.omega)) *why = "a rank's subdomains have different preconditioners";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds out what B is, and reads none of its entries. B must have been applied since it last changed. */
PetscErrorCode SCGFactorsFind(const SCGOriginal *original, SCGFactors *factors, const char **why)
{
  PetscBool points;
  Mat       P;

  PetscFunctionBegin;
  *factors = (SCGFactors){.kind = SCG_INVERSES, .pc = original->pc, .count = 1, .size = 1, .unit = original->unit, .transposed = original->transposed};
  if (!factors->pc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)factors->pc, PCPBJACOBI, &points));
  if (points) {
    PetscCall(PCGetOperators(factors->pc, NULL, &P));
    PetscCall(MatGetBlockSize(P, &factors->size));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  factors->unit = 1;
  PetscCall(FindSubdomains(factors, why));
  for (PetscInt k = 0; k < factors->count && !*why; k++) PetscCall(FindSubdomain(factors, k, why));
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

static PetscErrorCode OpenInverses(const SCGOriginal *original, const SCGFactors *factors, SCGSparse *upper)
{
  const PetscScalar *d = NULL;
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
static PetscErrorCode OpenUpper(SCGSubdomain *subdomain, const char **why)
{
  const SCGSparse *lower = &subdomain->lower;
  SCGSparse       *upper = &subdomain->upper;
  const PetscInt   n     = lower->rows;
  PetscInt         at    = n ? lower->end[n - 1] : 0, stored;
  MatInfo          info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(subdomain->source, MAT_LOCAL, &info));
  stored = (PetscInt)(info.nz_used / (PetscLogDouble)(lower->size * lower->size));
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

static PetscErrorCode OpenSubdomain(const SCGOriginal *original, const SCGFactors *factors, PC pc, SCGSubdomain *subdomain, const char **why)
{
  PetscFunctionBegin;
  if (factors->kind == SCG_INVERSES) PetscCall(OpenInverses(original, factors, &subdomain->upper));
  else {
    PetscCall(GetSource(pc, factors->kind, &subdomain->source));
    PetscCall(SCGSparseOpen(subdomain->source, &subdomain->lower));
  }
  if (factors->kind == SCG_LU) PetscCall(OpenUpper(subdomain, why));
  subdomain->rows = PetscMax(subdomain->lower.rows, subdomain->upper.rows) * factors->size;
  if (*why || !factors->transposed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGSparseTranspose(&subdomain->upper));
  PetscCall(SCGSparseTranspose(&subdomain->lower));
  if (factors->kind == SCG_LU) {
    const SCGSparse lower = subdomain->upper;

    subdomain->upper = subdomain->lower;
    subdomain->lower = lower;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective, after SCGFactorsFind(). */
PetscErrorCode SCGFactorsOpen(const SCGOriginal *original, SCGFactors *factors, const char **why)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(factors->count, &factors->subdomain));
  for (PetscInt k = 0; k < factors->count && !*why; k++) {
    SCGSubdomain *subdomain = &factors->subdomain[k];
    PC            pc;

    PetscCall(SCGFactorsGetPC(factors, k, &pc));
    PetscCall(OpenSubdomain(original, factors, pc, subdomain, why));
    subdomain->first = factors->span;
    factors->span += subdomain->rows;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGFactorsClose(SCGFactors *factors)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; factors->subdomain && k < factors->count; k++) {
    PetscCall(SCGSparseClose(&factors->subdomain[k].mixing));
    PetscCall(SCGSparseClose(&factors->subdomain[k].upper));
    PetscCall(SCGSparseClose(&factors->subdomain[k].lower));
  }
  PetscCall(PetscFree(factors->subdomain));
  PetscFunctionReturn(PETSC_SUCCESS);
}
