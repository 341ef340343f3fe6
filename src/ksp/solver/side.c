/*
  Our default side is the right, and GMRES's is the left. For two kinds of system only the left gives the answer: huge rows
  hide the others in |b - A x|, and a b outside the range of a singular matrix keeps that norm up. Where the user chose neither
  side nor norm, such a solve turns to the left side for the rest of its steps.
*/
#include "parts.h"

#define EVEN   (1 / PetscSqrtReal(PETSC_SQRT_MACHINE_EPSILON)) /* diagonal entries within this factor hide no row */
#define HIDDEN 1000                                            /* the least factor between the two relative residuals that counts as hiding */

void SCGSideStart(SCGSide *side)
{
  side->cause      = NULL;
  side->consistent = PETSC_FALSE;
  side->floor      = 0;
}

/* A user's own test has its own reference norm, which cannot follow a turn. */
static PetscBool MayTurn(KSP ksp)
{
  return (PetscBool)(ksp->pc_side == PC_RIGHT && ksp->pc_side_set == PC_SIDE_DEFAULT && ksp->normtype_set == KSP_NORM_DEFAULT && ksp->ttol > 0 && !SCGSolverOf(ksp)->system.identity);
}

static void Face(KSP ksp, PCSide side)
{
  ksp->pc_side  = side;
  ksp->normtype = side == PC_LEFT ? KSP_NORM_PRECONDITIONED : KSP_NORM_UNPRECONDITIONED;
}

/* Goes on from the answer on the left side, with the tolerance that GMRES would have, if |B r| / |B b| is above the bound. */
static PetscErrorCode Turn(KSP ksp, PetscReal bound, const char cause[], PetscBool *turned)
{
  SCGSolver *solver = SCGSolverOf(ksp);
  PetscReal  reference, norm = 0;
  Vec        r;

  PetscFunctionBegin;
  PetscCall(SCGAnswerSettle(ksp, PETSC_FALSE));
  Face(ksp, PC_LEFT);
  PetscCall(SCGSystemResidual(ksp, NULL, &r, &reference));
  if (bound > 0) PetscCall(SCGSystemResidual(ksp, ksp->vec_sol, &r, &norm));
  *turned = (PetscBool)(bound == 0 || (reference > 0 && norm > PetscMax(bound * reference, ksp->abstol)));
  if (!*turned) Face(ksp, PC_RIGHT);
  else {
    PetscCall(PetscInfo(ksp, "Turning to the left side at step %" PetscInt_FMT ": %s\n", ksp->its, cause));
    solver->side.cause = cause;
    ksp->reason        = KSP_CONVERGED_ITERATING;
    PetscCall(SCGAnswerStart(ksp, PETSC_FALSE, PETSC_TRUE));
    ksp->rnorm0 = reference > 0 ? reference : solver->answer.norm;
    ksp->ttol   = PetscMax(ksp->rtol * ksp->rnorm0, ksp->abstol);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether MatGetDiagonal() is sure to work. Wrappers claim to have it, and raise an error if what they wrap has not. */
static PetscErrorCode HasDiagonal(Mat A, PetscBool *has) /* NOLINT(misc-no-recursion): as deep as the nest */
{
  PetscInt      rows = 0, columns = 0;
  PetscBool     nest, assembled;
  MatFactorType factor;
  Mat         **blocks;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, has, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ, MATSEQSBAIJ, MATMPISBAIJ, MATSEQSELL, MATMPISELL, MATSEQDENSE, MATMPIDENSE, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &nest));
  PetscCall(MatAssembled(A, &assembled));
  PetscCall(MatGetFactorType(A, &factor));
  if (nest) PetscCall(MatNestGetSubMats(A, &rows, &columns, &blocks));
  *has = (PetscBool)((*has || nest) && assembled && factor == MAT_FACTOR_NONE && rows == columns);
  if (*has) PetscCall(MatHasCongruentLayouts(A, has));
  for (PetscInt k = 0; k < rows && *has; k++) {
    if (blocks[k][k]) PetscCall(HasDiagonal(blocks[k][k], has));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest entry of a diagonal over the least. Zeros do not count. */
static PetscErrorCode Spread(Vec diagonal, PetscReal *spread)
{
  PetscReal          largest = 0, least = PETSC_MAX_REAL, both[2];
  const PetscScalar *d;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArrayRead(diagonal, &d));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal size = PetscAbsScalar(d[i]);

    largest = PetscMax(largest, size);
    least   = size > 0 && size < least ? size : least;
  }
  PetscCall(VecRestoreArrayRead(diagonal, &d));
  both[0] = largest;
  both[1] = -least;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, both, 2, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)diagonal)));
  *spread = -both[0] / both[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether |D^-1 r| / |D^-1 b| is above the bound, for the diagonal D of A. An even diagonal is remembered, and costs no more. */
static PetscErrorCode ScaledResidualAbove(KSP ksp, Mat A, PetscReal bound, PetscBool *above)
{
  SCGSolver       *solver = SCGSolverOf(ksp);
  PetscReal        spread, norm[2];
  PetscObjectId    id;
  PetscObjectState state;
  Vec              work;

  PetscFunctionBegin;
  *above = PETSC_FALSE;
  PetscCall(PetscObjectGetId((PetscObject)A, &id));
  PetscCall(PetscObjectStateGet((PetscObject)A, &state));
  if (id == solver->side.id && state == solver->side.state) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SCGSystemWork(ksp, &work));
  PetscCall(MatGetDiagonal(A, work));
  PetscCall(Spread(work, &spread));
  if (spread <= EVEN) {
    solver->side.id    = id;
    solver->side.state = state;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!SCGFresh(solver)) PetscCall(SCGAnswerRecompute(ksp));
  PetscCall(VecReciprocal(work)); /* zeros stay */
  PetscCall(VecPointwiseMult(solver->window.r, solver->answer.residual, work));
  PetscCall(VecPointwiseMult(work, ksp->vec_rhs, work));
  PetscCall(VecNorm(solver->window.r, NORM_2, &norm[0]));
  PetscCall(VecNorm(work, NORM_2, &norm[1]));
  *above = (PetscBool)(norm[0] > bound * norm[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The true residual has met a relative tolerance. Turns if the preconditioned one has not even half of those digits, and is far
  larger. To tell takes two applications of B, so the diagonal must point to it first; without one, an end within a step must.
*/
PetscErrorCode SCGSideCheckRows(KSP ksp, PetscBool *turned)
{
  const PetscReal bound = ksp->rnorm0 > 0 ? PetscMax(PetscSqrtReal(ksp->rtol), HIDDEN * ksp->rnorm / ksp->rnorm0) : 0;
  PetscBool       has, suspect = (PetscBool)(ksp->its <= 1);
  Mat             A, P;

  PetscFunctionBegin;
  *turned = PETSC_FALSE;
  if (!MayTurn(ksp) || !(bound > 0 && bound < 1)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCGetOperators(ksp->pc, &A, &P));
  PetscCall(HasDiagonal(A, &has));
  if (!has && P != A) {
    A = P;
    PetscCall(HasDiagonal(A, &has));
  }
  if (has) PetscCall(ScaledResidualAbove(ksp, A, bound, &suspect));
  if (suspect) PetscCall(Turn(ksp, bound, "huge rows hid the others in the true residual", turned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norms of x, and of its part in the null space. */
static PetscErrorCode NullPart(MatNullSpace nullspace, Vec x, Vec work, PetscReal *whole, PetscReal *part)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(x, work));
  PetscCall(MatNullSpaceRemove(nullspace, work));
  PetscCall(VecAXPY(work, -1, x));
  PetscCall(VecNorm(work, NORM_2, part));
  PetscCall(VecNorm(x, NORM_2, whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Looks at the b of a singular system, at the start or after a stall. If the product of b has no part in the null space, that is
  the transpose's too, and b's own part in it is out of reach. Otherwise only a stall can tell.
*/
PetscErrorCode SCGSideCheckRange(KSP ksp, PetscBool stalled, PetscBool *turned)
{
  SCGSolver *solver = SCGSolverOf(ksp);
  SCGSide   *side   = &solver->side;
  PetscReal  whole, outside, part;
  PetscBool  reachable;
  Vec        work, product;

  PetscFunctionBegin;
  *turned = PETSC_FALSE;
  PetscCall(SCGSystemWork(ksp, &work));
  if (stalled) PetscCall(VecDuplicate(solver->window.r, &work)); /* a polynomial may be using the other */
  PetscCall(NullPart(solver->system.nullspace, ksp->vec_rhs, work, &whole, &outside));
  reachable = (PetscBool)(outside <= (ksp->ttol > 0 ? ksp->ttol : SCGAnswerNorm(solver) / 2));
  if (stalled || (!reachable && ksp->ttol > 0)) {
    PetscCall(VecDuplicate(work, &product));
    PetscCall(KSP_MatMult(ksp, solver->system.A, ksp->vec_rhs, product));
    PetscCall(NullPart(solver->system.nullspace, product, work, &whole, &part));
    PetscCall(VecDestroy(&product));
    if (part <= PETSC_SQRT_MACHINE_EPSILON * whole) {
      side->consistent = reachable;
      side->floor      = reachable ? 0 : outside;
    }
  }
  if (stalled) PetscCall(VecDestroy(&work));
  if (MayTurn(ksp) && (side->floor > 0 || (stalled && !side->consistent))) PetscCall(Turn(ksp, 0, "b is not in the range of the singular matrix; see MatSetTransposeNullSpace()", turned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the KSP its side back, and with it the norm that its norm type promises. */
PetscErrorCode SCGSideFinish(KSP ksp)
{
  Vec r;

  PetscFunctionBegin;
  if (!SCGSolverOf(ksp)->side.cause) PetscFunctionReturn(PETSC_SUCCESS);
  Face(ksp, PC_RIGHT);
  if (ksp->reason != KSP_DIVERGED_PC_FAILED) PetscCall(SCGSystemResidual(ksp, ksp->vec_sol, &r, &ksp->rnorm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
