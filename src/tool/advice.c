/* Names the cause of a failure, and an option that fits that cause. */
#include <petscscg.h>
#include "command.h"

#define FIRST_WINDOW 30 /* of SWI, unless its bound is set */

#define Say(...) PetscCall(PetscSNPrintf(advice, ADVICE_LENGTH, __VA_ARGS__))

/* The first row, counted from 1, whose diagonal entry is zero; 0 if none is. */
static PetscErrorCode FirstZero(Mat A, PetscInt *row)
{
  PetscReal least;
  Vec       diagonal;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, NULL, &diagonal));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecAbs(diagonal));
  PetscCall(VecMin(diagonal, row, &least));
  PetscCall(VecDestroy(&diagonal));
  *row = least == 0 ? *row + 1 : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factorization on one rank knows its pivot. Otherwise a zero on the diagonal is the likely place. */
static PetscErrorCode OnPreconditioner(PC pc, char advice[])
{
  char           place[128] = "";
  PetscBool      factor, blocks, shifted;
  PCFailedReason reason;
  PetscReal      pivot;
  PetscInt       row;
  PetscMPIInt    ranks;
  PCType         type;
  Mat            A, F;

  PetscFunctionBeginUser;
  PetscCall(PCGetType(pc, &type));
  PetscCall(PCGetFailedReason(pc, &reason));
  PetscCall(PCGetOperators(pc, &A, NULL));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &ranks));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factor, PCILU, PCLU, PCICC, PCCHOLESKY, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &blocks, PCBJACOBI, PCASM, PCGASM, ""));
  PetscCall(PetscOptionsHasName(NULL, NULL, blocks ? "-sub_pc_factor_shift_type" : "-pc_factor_shift_type", &shifted));
  PetscCall(FirstZero(A, &row));
  if (factor && ranks == 1 && reason == PC_FACTOR_NUMERIC_ZEROPIVOT) {
    PetscCall(PCFactorGetMatrix(pc, &F));
    PetscCall(MatFactorGetErrorZeroPivot(F, &pivot, &row));
    PetscCall(PetscSNPrintf(place, sizeof(place), " met a zero pivot, of %.1e, in row %" PetscInt_FMT " of its factors", (double)pivot, row + 1));
  } else if (row) PetscCall(PetscSNPrintf(place, sizeof(place), " met a zero pivot, and the diagonal is zero in row %" PetscInt_FMT, row));
  else PetscCall(PetscSNPrintf(place, sizeof(place), "%s", factor || blocks ? " met a zero pivot" : " failed"));
  if ((factor || blocks) && !shifted) Say("-pc_type %s%s. Try -%spc_factor_shift_type nonzero, or name no preconditioner", type, place, blocks ? "sub_" : "");
  else Say("-pc_type %s%s. Try -pc_type jacobi, or name no preconditioner", type, place);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The advice is empty after a success. */
PetscErrorCode Advise(KSP ksp, const Outcome *outcome, char advice[ADVICE_LENGTH])
{
  const double residual = (double)outcome->residual;
  PetscBool    swi, ours;
  PetscInt     window = 0, bound = 0;
  PC           pc;

  PetscFunctionBeginUser;
  advice[0] = '\0';
  if (outcome->solved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPSWI, &swi));
  if (swi) PetscCall(KSPSWIGetWindow(ksp, &window));
  if (swi) PetscCall(KSPSWIGetMaxWindow(ksp, &bound));
  ours = (PetscBool)(window == PETSC_DECIDE);
  if (outcome->reason > 0) Say("the solver's own norm ended at %.1e, but |b - A x| / |b| is %.1e, above the tolerance. Try %s", (double)outcome->tested, residual, outcome->own ? "-ksp_pc_side right" : "another -pc_type or -ksp_type");
  else if (outcome->reason == KSP_DIVERGED_PC_FAILED) PetscCall(OnPreconditioner(pc, advice));
  else if (outcome->reason == KSP_DIVERGED_NANORINF) Say("a value overflowed, most often in an unstable preconditioner. Try another -pc_type, such as jacobi");
  else if (outcome->reason == KSP_DIVERGED_ITS && ours && outcome->steps > (bound == PETSC_DECIDE ? FIRST_WINDOW : bound)) Say("the steps ran out. Try a larger -ksp_max_it, -ksp_swi_max_window 500, or a stronger -pc_type");
  else if (outcome->reason == KSP_DIVERGED_ITS) Say("the steps ran out. Try a larger -ksp_max_it, or a stronger -pc_type");
  else if (residual < (double)PETSC_SQRT_MACHINE_EPSILON) Say("rounding keeps the residual at %.1e. Try -ksp_rtol %.0e%s", residual, 10 * PetscMax(residual, (double)PETSC_MACHINE_EPSILON), swi ? ", or -ksp_swi_accept_floor" : "");
  else if (ours) Say("no step gains anything: the matrix may be singular, with b outside its range, or the preconditioner unstable. Try another -pc_type");
  else Say("this solver %s. Try plain -ksp_type swi, whose residual cannot rise, or another -pc_type", outcome->reason == KSP_DIVERGED_DTOL ? "diverges" : "breaks down");
  PetscFunctionReturn(PETSC_SUCCESS);
}
