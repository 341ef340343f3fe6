static const char help[] = "Times the parts of a solve by plain swi, and prints a line of CSV for each: its cost in the model, and its seconds, for each row and call.\n\
The system is -f MATRIX, or else a model problem.\n\
  costs -level 8 -pc_type ilu -ksp_swi_max_window 30 -ksp_swi_degree 1\n";

#include "package.h"
#include "solver/iteration.h"
#include "subject.h"
#include "swi/swi.h"

typedef struct {
  PetscReal steps, deflations; /* in the model */
  PetscInt  directions, held;
} Sums;

static PetscErrorCode Follow(KSP ksp, PetscInt step, PETSC_UNUSED PetscReal rnorm, void *ctx)
{
  const SCGWindow *window = &SCGSolverOf(ksp)->state.window;
  const SWICosts  *costs  = &((KSP_SWI *)ksp->data)->policy.costs;
  Sums            *sums   = (Sums *)ctx;

  PetscFunctionBeginUser;
  if (step && window->n < sums->held) sums->deflations += SWICostOfDeflation(costs, sums->held - 1, window->minimal.kept);
  if (step && window->n != sums->held) sums->steps += SWICostOfStep(costs, PETSC_TRUE, window->n);
  sums->directions += step && window->n != sums->held;
  sums->held = step ? window->n : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(PetscLogStage stage, const char name[], PetscEventPerfInfo *info)
{
  PetscLogEvent event;

  PetscFunctionBeginUser;
  PetscCall(PetscLogEventGetId(name, &event));
  PetscCall(PetscLogEventGetPerfInfo(stage, event, info));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Print(const char part[], PetscReal modelled, PetscLogDouble seconds, PetscInt calls, PetscReal rows)
{
  PetscFunctionBeginUser;
  if (calls) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "result,%s,%g,%g\n", part, (double)modelled / (double)calls, seconds / (double)calls / (double)rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second solve is timed. What is neither a product nor a deflated restart belongs to the steps. */
static PetscErrorCode Compare(const Problem *problem)
{
  const char *const  names[] = {"KSPSolve", "MatMult", "PCApply", "KSPSCGCompress"};
  PetscEventPerfInfo info[PETSC_STATIC_ARRAY_LENGTH(names)];
  PetscLogStage      stage;
  const SWICosts    *costs;
  Sums               sums = {0};
  KSP                ksp;
  Vec                x;

  PetscFunctionBeginUser;
  PetscCall(PetscLogDefaultBegin());
  PetscCall(PetscLogStageRegister("Timed", &stage));
  PetscCall(VecDuplicate(problem->b, &x));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, problem->A, problem->A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSetType(ksp, KSPSWI));
  PetscCall(KSPSolve(ksp, problem->b, x));
  PetscCall(KSPMonitorSet(ksp, Follow, &sums, NULL));
  PetscCall(PetscLogStagePush(stage));
  PetscCall(KSPSolve(ksp, problem->b, x));
  PetscCall(PetscLogStagePop());
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(names); k++) PetscCall(Read(stage, names[k], &info[k]));
  costs = &((KSP_SWI *)ksp->data)->policy.costs;
  PetscCall(Print("product", costs->products.cost * (PetscReal)info[1].count, info[1].time + info[2].time, info[1].count, costs->rows));
  PetscCall(Print("step", sums.steps, info[0].time - info[1].time - info[2].time - info[3].time, sums.directions, costs->rows));
  PetscCall(Print("deflated restart", sums.deflations, info[3].time, info[3].count, costs->rows));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return RunOnSubject(argc, argv, help, Compare);
}
