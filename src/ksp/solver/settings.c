/* The settings that both KSP types have: their setters, options and view. */
#include "iteration.h"

static const struct {
  const char *option, *function, *help;
} flags[SCG_SHARED_FLAGS] = {
  [SCG_FUSED]            = {"fused", "Fused", "Use fused loops on standard host vectors"},
  [SCG_USE_GPU]          = {"use_gpu", "UseGPU", "Use fused kernels on CUDA vectors too; they have not yet been run on a GPU"},
  [SCG_SMOOTH]           = {"smooth", "Smooth", "Smooth the iterates, so that the residual never rises"},
  [SCG_VERIFY]           = {"verify", "Verify", "Recompute the residual before reporting convergence"},
  [SCG_SINGLE_REDUCTION] = {"single_reduction", "SingleReduction", "Use one global reduction for the paper's step, with more memory traffic"},
  [SCG_ACCEPT_FLOOR]     = {"accept_floor", "AcceptFloor", "Count the accuracy floor as converged; if not given, only where the scaled rows meet the tolerance, the operator is inexact or the solve is nested"},
};

/* For a getter: raises an error unless the KSP has this type. */
PetscErrorCode SCGRequireType(KSP ksp, KSPType type)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, type, &match));
  PetscCheck(match, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "This function needs a KSP of type %s, not %s", type, ((PetscObject)ksp)->type_name ? ((PetscObject)ksp)->type_name : "one with no type");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a setter: tells whether the KSP has this type, and if so refuses a bad count. `decide` is what PETSC_DECIDE means, if allowed. */
PetscErrorCode SCGAcceptCount(KSP ksp, KSPType type, const char name[], PetscInt count, PetscInt least, const char decide[], PetscBool *match)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscValidLogicalCollectiveInt(ksp, count, 2);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, type, match));
  PetscCheck(!*match || count >= least || (decide && count == PETSC_DECIDE), PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_OUTOFRANGE, "%s %" PetscInt_FMT " is out of range: it must be at least %" PetscInt_FMT "%s%s", name, count, least,
             decide ? ", or PETSC_DECIDE (-1) for " : "", decide ? decide : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGSetFlag(KSP ksp, KSPType type, SCGFlag which, PetscBool flag)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscValidLogicalCollectiveBool(ksp, flag, 2);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, type, &match));
  if (match) ((SCGBase *)ksp->data)->flag[which] = flag;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGGetFlag(KSP ksp, KSPType type, SCGFlag which, PetscBool *flag)
{
  PetscFunctionBegin;
  PetscCall(SCGRequireType(ksp, type));
  PetscAssertPointer(flag, 2);
  *flag = ((SCGBase *)ksp->data)->flag[which];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives a flag that the solver decides on unless the user has. */
PetscBool3 SCGChoiceOf(KSP ksp, SCGFlag which)
{
  const SCGBase *base = (SCGBase *)ksp->data;

  return !base->chosen[which] ? PETSC_BOOL3_UNKNOWN : base->flag[which] ? PETSC_BOOL3_TRUE : PETSC_BOOL3_FALSE;
}

PetscErrorCode SCGSetChoice(KSP ksp, KSPType type, SCGFlag which, PetscBool3 choice)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(ksp, choice, 2);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, type, &match));
  if (match) ((SCGBase *)ksp->data)->flag[which] = (PetscBool)(choice == PETSC_BOOL3_TRUE);
  if (match) ((SCGBase *)ksp->data)->chosen[which] = (PetscBool)(choice != PETSC_BOOL3_UNKNOWN);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SCGGetChoice(KSP ksp, KSPType type, SCGFlag which, PetscBool3 *choice)
{
  PetscFunctionBegin;
  PetscCall(SCGRequireType(ksp, type));
  PetscAssertPointer(choice, 2);
  *choice = SCGChoiceOf(ksp, which);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFlag(SCGOptionItems PetscOptionsObject, const char type[], const char name[], const char setter[], const char help[], PetscBool *flag, PetscBool *set)
{
  char option[64], function[64];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(option, sizeof(option), "-ksp_%s_%s", type, name));
  PetscCall(PetscStrtolower(option));
  PetscCall(PetscSNPrintf(function, sizeof(function), "KSP%sSet%s", type, setter));
  PetscCall(PetscOptionsBool(option, help, function, *flag, flag, set));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* type is "SCG" or "SWI". */
PetscErrorCode SCGSolverSetFromOptions(KSP ksp, SCGOptionItems PetscOptionsObject, const char type[])
{
  SCGBase  *base = (SCGBase *)ksp->data;
  PetscBool set;

  PetscFunctionBegin;
  for (int k = 0; k < SCG_SHARED_FLAGS; k++) {
    PetscCall(ReadFlag(PetscOptionsObject, type, flags[k].option, flags[k].function, flags[k].help, &base->flag[k], &set));
    if (set) base->chosen[k] = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *TestedNorm(KSP ksp, const SCGSolver *solver)
{
  const SCGOperator *op = &solver->state.op;

  if (!SCGHasTolerance(ksp)) return "no norm";
  if (op->form.switched) return "the preconditioned norm and the plain one, since the rows differ in size";
  if (op->form.weights) return op->traits.unpreconditioned ? "the scaled and the plain norm, and put weights on the rows" : "the scaled, the preconditioned and the plain norm, and put weights on the rows";
  if (op->form.left) return "the preconditioned norm alone";
  return solver->state.test.checks_rows && SCGVerifies(ksp, &solver->state) ? "the plain norm, and that it hid no rows" : "the plain norm alone";
}

/* Prints the shared settings, and what the last solve did, to an ASCII viewer. */
PetscErrorCode SCGSolverView(KSP ksp, PetscViewer viewer)
{
  const SCGSolver *solver  = SCGSolverOf(ksp);
  const PetscBool3 accept  = SCGChoiceOf(ksp, SCG_ACCEPT_FLOOR);
  const char      *kernel  = solver->state.window.backend.name;
  const PetscInt   packed  = solver->iteration.polynomials[SCG_EXACT].copy.products + solver->iteration.polynomials[SCG_STANDIN].copy.products;
  const PetscInt   standin = solver->state.op.pair[SCG_STANDIN].products;
  const PetscInt   vectors = SCGWindowVectors(&solver->state.window) + !!solver->state.op.work[0] + !!solver->state.op.work[1] + !!solver->state.op.copy + !!solver->state.op.random + !!solver->state.rows.inverse + !!solver->state.rows.copy +
                           !!solver->state.answer.fallback + solver->state.spectrum.V.held;

  PetscFunctionBegin;
  for (int k = 0; k < SCG_ACCEPT_FLOOR; k++) PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: %s\n", flags[k].option, SCGFlagOf(ksp, (SCGFlag)k) ? "on" : "off"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  accept_floor: %s\n", accept == PETSC_BOOL3_UNKNOWN ? "for scaled rows that meet the tolerance, an inexact operator, or a nested solve" : accept == PETSC_BOOL3_TRUE ? "on" : "off"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  kernel: %s\n", kernel ? kernel : "chosen at the first solve"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  vectors held: %" PetscInt_FMT "\n", vectors));
  if (ksp->reason)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  the last solve had directions: %" PetscInt_FMT ", true products: %" PetscInt_FMT ", packed products: %" PetscInt_FMT "\n", solver->iteration.course.directions, solver->state.op.pair[SCG_EXACT].products,
                                     packed));
  if (ksp->reason && standin) PetscCall(PetscViewerASCIIPrintf(viewer, "  its calls of MatMult() with Pmat: %" PetscInt_FMT "\n", standin));
  PetscCall(SCGPolynomialView(solver->iteration.polynomial, viewer));
  if (solver->state.op.form.scaling) PetscCall(PetscViewerASCIIPrintf(viewer, "  the polynomial of the last solve scaled the rows\n"));
  if (ksp->reason) PetscCall(PetscViewerASCIIPrintf(viewer, "  the last solve tested %s\n", TestedNorm(ksp, solver)));
  if (solver->state.range.steps)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  steps of the search for %s: %" PetscInt_FMT "\n", solver->state.range.oblique ? "a proof that b is out of range" : "the null space of the transpose", solver->state.range.steps));
  if (ksp->reason == KSP_DIVERGED_ITS && solver->state.op.may_be_inconsistent && !solver->state.op.form.projection) PetscCall(PetscViewerASCIIPrintf(viewer, "  b may be outside the range; MatSetTransposeNullSpace() has PETSc project it\n"));
  if (solver->state.test.remark) PetscCall(PetscViewerASCIIPrintf(viewer, "  the last solve %s: %s\n", ksp->reason > 0 ? "converged" : "stopped short", solver->state.test.remark));
  PetscFunctionReturn(PETSC_SUCCESS);
}
