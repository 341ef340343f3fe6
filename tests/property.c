/*
  Drawn systems, forms, guesses, preconditioners and sides, in short sequences on one KSP, against exact solutions and PETSc's own
  solvers. The second case adds units, every tolerance and Newton's method. -trials N and -first K choose the draws; -keep_going lists every fault; -with '...' gives our solvers more options.
*/
#include "harness.h"

#define MODEST 100  /* ten for the scaled residual, and ten for what a residual leaves open of the error */
#define STEPS  1000 /* The limit of every solver, but for the peers of a system that may have no solution. */
#define SOLVES 3
#define WIND   3

typedef enum {
  RANDOM_ROWS,
  TWO_UNITS,
  PENALTY,
  FLOW,
  DIAGONAL,
  SKEW,
  TINY,
  SINGULAR, /* with a wind or rows in two units, so that the transpose has another null space */
  SIMILAR,
  INCONSISTENT, /* and symmetric, */
  DECLARED,     /* with both null spaces attached, */
  WINDY,        /* with a wind, where only another solve proves it, */
  UNDECLARED,   /* or with no null space attached */
  KINDS
} Kind;

typedef enum {
  NEW_RIGHT_HAND_SIDE,
  NEW_PRECONDITIONER,
  SCALE_AND_REUSE,
  ADD_PENALTY,
  RETRIEVE_VALUES,
  CHANGES
} Change;

/* Half of the unknowns may be in other units. */
typedef enum {
  SAME_UNITS,
  COLUMNS,    /* A C */
  CONGRUENT,  /* C A C */
  SIMILARITY, /* C^-1 A C */
  UNIT_ROWS,  /* or the inner rows are, among rows of the identity */
  UNITS
} Units;

enum {
  GMRES,
  FGMRES,
  PLAIN,
  OTHER,
  SOLVERS
};

typedef struct {
  Kind        kind;
  Form        form;
  PetscInt    grid, solves, guess, solution;
  Units       units;
  PetscReal   rtol, size, ratio;
  const char *pc, *side, *other;
  PetscBool   nested, recycle, extended;
  PetscBool   direct; /* a direct solve gives the solution */
  PetscBool   newton; /* A x - b is the function of a SNES, with the tolerances of Eisenstat and Walker */
  Change      change[SOLVES];
} Draw;

/* The norms are relative. The scaled one has each row divided by its largest entry. */
typedef struct {
  KSPConvergedReason reason;
  PetscInt           steps;
  PetscReal          residual, scaled, error;
  PetscReal          backward; /* the lesser of the plain and the scaled residual, over what rounding x would cause */
  PetscBool          none;     /* there was no preconditioner */
} Result;

static char with[256];

static Draw Choose(PetscInt trial)
{
  const char *const pcs[]    = {"none", "none", "jacobi", "bjacobi", "sor", "asm", "mat"};
  const char *const sides[]  = {"", "", "", "", "-ksp_pc_side left", "-ksp_pc_side right"};
  const char *const others[] = {"-ksp_swi_window 10", "-ksp_type scg -ksp_scg_restart 100", "-ksp_swi_degree 5"};
  Draw              draw     = {.kind = (Kind)(trial % KINDS)};

  draw.form     = (Form)RandomBelow(FORMS + 2);
  draw.grid     = 6 + 2 * RandomBelow(8);
  draw.solves   = 1 + RandomBelow(SOLVES);
  draw.guess    = RandomBelow(4);
  draw.solution = RandomBelow(draw.kind < SINGULAR ? 3 : 2);
  draw.rtol     = SINGLE ? (PetscReal)1e-4 : PetscPowReal(10, (PetscReal)(-5 - RandomBelow(5)));
  draw.size     = PetscPowReal(10, (PetscReal)(1 + RandomBelow(SINGLE ? 5 : draw.kind == PENALTY || draw.kind == FLOW ? 30 : 10)));
  draw.pc       = pcs[RandomBelow(LENGTH(pcs))];
  draw.side     = sides[RandomBelow(LENGTH(sides))];
  draw.other    = others[RandomBelow(LENGTH(others))];
  draw.nested   = (PetscBool)!RandomBelow(3);
  draw.recycle  = (PetscBool)!RandomBelow(3);
  for (int k = 1; k < SOLVES; k++) draw.change[k] = (Change)RandomBelow(draw.kind == FLOW ? CHANGES : ADD_PENALTY);
  if (draw.kind == FLOW && RandomBelow(2)) draw.change[1] = ADD_PENALTY;
  if (draw.form >= FORMS || (draw.kind == TINY && draw.form != AS_SHELL)) draw.form = AS_AIJ;
  if (draw.form == AS_NESTED_VECTORS && draw.kind >= SINGULAR) draw.form = AS_NEST;
  if (draw.form == AS_NESTED_VECTORS && strcmp(draw.pc, "none") != 0) draw.pc = "fieldsplit";
  if (draw.kind == SKEW) draw.pc = "none";
  return draw;
}

static void Extend(Draw *draw)
{
  const double    loose[] = {0.5, 0.3, 0.1, 0.05};
  const PetscInt  digits  = RandomBelow(LENGTH(loose) + (SINGLE ? 3 : 11)) - LENGTH(loose);
  const PetscBool grid    = (PetscBool)(draw->kind <= FLOW);

  draw->rtol     = digits < 0 ? (PetscReal)loose[-1 - digits] : PetscPowReal(10, (PetscReal)(-2 - digits));
  draw->units    = grid ? (Units)RandomBelow(UNITS) : SAME_UNITS;
  draw->ratio    = PetscPowReal(10, (PetscReal)(RandomBelow(SINGLE ? 5 : 13) - (SINGLE ? 2 : 6)));
  draw->direct   = grid;
  draw->extended = PETSC_TRUE;
  draw->newton   = (PetscBool)(grid && !SINGLE && draw->form != AS_NESTED_VECTORS && !RandomBelow(4));
  if (draw->units == UNIT_ROWS && draw->kind == PENALTY) draw->units = SAME_UNITS;
  if (draw->newton) draw->rtol = (PetscReal)1e-8;
  if (draw->newton) draw->guess = 0;
  if (draw->newton) draw->solves = 1;
}

/* The ratio in the first half of the entries, and 1 in the rest; or their reciprocals. */
static PetscErrorCode CreateUnits(const Draw *draw, const System *system, PetscBool reciprocal, Vec *units)
{
  PetscInt n, first, end;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(system->x, units));
  PetscCall(VecGetSize(*units, &n));
  PetscCall(VecGetOwnershipRange(*units, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(VecSetValue(*units, i, 2 * i >= n ? 1 : reciprocal ? 1 / draw->ratio : draw->ratio, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(*units));
  PetscCall(VecAssemblyEnd(*units));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool ScalesColumns(const Draw *draw)
{
  return (PetscBool)(draw->units != SAME_UNITS && draw->units != UNIT_ROWS);
}

static PetscErrorCode Build(const Draw *draw, System *system)
{
  const Kind      kind  = draw->kind;
  const PetscReal units = !RandomBelow(4) ? -1 : RandomBelow(2) ? draw->size : 1 / draw->size;
  Model           model = {.grid = draw->grid, .penalty = kind == PENALTY ? draw->size : 0, .neumann = (PetscBool)(kind >= SINGULAR)};
  MatNullSpace    constants;
  Vec             columns = NULL, rows = NULL;

  PetscFunctionBeginUser;
  model.wind  = (PetscReal)(kind < SINGULAR ? RandomBelow(40) : kind == SINGULAR ? RandomBelow(4) : kind == WINDY ? WIND : 0);
  model.shift = kind < SINGULAR ? (PetscReal)RandomBelow(3) / 2 : 0;
  if (draw->units == UNIT_ROWS) model.stiffness = PetscSqr(draw->ratio);
  if (kind == DIAGONAL) PetscCall(SystemGraded(draw->grid * draw->grid, (PetscReal)(1 + RandomBelow(SINGLE ? 3 : 6)), system));
  else if (kind == SKEW) PetscCall(SystemRotations(3 + RandomBelow(40), system));
  else if (kind == TINY) PetscCall(SystemRandom(1 + RandomBelow(8), 3, system));
  else PetscCall(SystemModel(model, system));
  if (kind == RANDOM_ROWS) PetscCall(ScaleRows(system, PetscAbsReal(units), PETSC_TRUE));
  if (kind == TWO_UNITS || (kind == SINGULAR && RandomBelow(3))) PetscCall(ScaleRows(system, units, PETSC_FALSE));
  if (kind == SIMILAR) PetscCall(MakeSimilar(system, (PetscReal)(RandomBelow(9) - 4) / (SINGLE ? 2 : 1)));
  if (ScalesColumns(draw)) PetscCall(CreateUnits(draw, system, PETSC_FALSE, &columns));
  if (draw->units == CONGRUENT || draw->units == SIMILARITY) PetscCall(CreateUnits(draw, system, (PetscBool)(draw->units == SIMILARITY), &rows));
  if (columns) PetscCall(MatDiagonalScale(system->A, rows, columns));
  PetscCall(VecDestroy(&columns));
  PetscCall(VecDestroy(&rows));
  PetscCall(MatGetNullSpace(system->A, &constants));
  if (kind == DECLARED) PetscCall(MatSetTransposeNullSpace(system->A, constants));
  if (kind == UNDECLARED) PetscCall(MatSetNullSpace(system->A, NULL));
  PetscCall(MatSetOption(system->A, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
  PetscCall(MatStoreValues(system->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rough solution, a smooth one, or that of b = 1. The guess is zero, ones, or right but for a little in the last rows. */
static PetscErrorCode Pose(const Draw *draw, System *system, Vec exact)
{
  PetscInt n, first, end;
  KSP      direct;
  PC       pc;
  Vec      units;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(exact, &n));
  PetscCall(VecGetOwnershipRange(exact, &first, &end));
  for (PetscInt i = 0, wave = 1 + RandomBelow(4); i < n; i++) {
    const PetscScalar value = draw->solution ? PetscCosReal((PetscReal)(wave * i) / (PetscReal)n) : RandomScalar();

    if (i >= first && i < end) PetscCall(VecSetValue(exact, i, value, INSERT_VALUES));
  }
  PetscCall(VecAssemblyBegin(exact));
  PetscCall(VecAssemblyEnd(exact));
  if (ScalesColumns(draw) && RandomBelow(2)) { /* the solution is in those units too */
    PetscCall(CreateUnits(draw, system, PETSC_TRUE, &units));
    PetscCall(VecPointwiseMult(exact, exact, units));
    PetscCall(VecDestroy(&units));
  }
  PetscCall(MatMult(system->A, exact, system->b));
  if (draw->kind >= INCONSISTENT) PetscCall(VecShift(system->b, PetscPowReal(10, (PetscReal)-RandomBelow(SINGLE ? 3 : 6))));
  if (draw->solution == 2) PetscCall(VecSet(system->b, 1));
  if (draw->solution == 2 || draw->direct) {
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &direct));
    PetscCall(KSPSetOperators(direct, system->A, system->A));
    PetscCall(KSPSetType(direct, KSPPREONLY));
    PetscCall(KSPGetPC(direct, &pc));
    PetscCall(PCSetType(pc, draw->kind == SKEW ? PCNONE : PCREDUNDANT));
    PetscCall(KSPSetOptionsPrefix(direct, "direct_"));
    PetscCall(KSPSetFromOptions(direct));
    PetscCall(KSPSolve(direct, system->b, exact));
    PetscCall(KSPDestroy(&direct));
  }
  PetscCall(draw->guess == 3 ? VecCopy(exact, system->x) : VecSet(system->x, 1));
  for (PetscInt i = PetscMax(first, n / 2); i < end && draw->guess == 3; i++) {
    if (i % draw->grid && (i + 1) % draw->grid && i < n - draw->grid) PetscCall(VecSetValue(system->x, i, 0.01, ADD_VALUES));
  }
  PetscCall(VecAssemblyBegin(system->x));
  PetscCall(VecAssemblyEnd(system->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The residual is taken without the part that is known to be out of range. */
static PetscErrorCode Measure(const Draw *draw, System *system, Vec exact, Result *result)
{
  PetscReal    b, scaled_b, x, largest, size;
  MatNullSpace nullspace, windward = NULL;
  Vec          r, rows;

  PetscFunctionBeginUser;
  *result = (Result){.reason = system->reason, .steps = system->steps};
  PetscCall(PetscObjectTypeCompare((PetscObject)system->pc, PCNONE, &result->none));
  PetscCall(MatGetNullSpace(system->A, &nullspace));
  PetscCall(MatCreateVecs(system->A, &r, &rows));
  PetscCall(MatGetRowMaxAbs(system->A, rows, NULL));
  PetscCall(MatResidual(system->A, system->b, system->x, r));
  if (draw->kind == INCONSISTENT || draw->kind == DECLARED || (draw->kind == WINDY && draw->form == AS_SHELL)) PetscCall(MatNullSpaceRemove(nullspace, r));
  else if (draw->kind == WINDY) PetscCall(CreateWindward(&(Model){.wind = WIND, .grid = draw->grid}, system, &windward));
  if (windward) PetscCall(MatNullSpaceRemove(windward, r));
  PetscCall(MatNullSpaceDestroy(&windward));
  PetscCall(VecNorm(r, NORM_2, &result->residual));
  PetscCall(VecPointwiseDivide(r, r, rows));
  PetscCall(VecNorm(r, NORM_2, &result->scaled));
  PetscCall(VecPointwiseDivide(r, system->b, rows));
  PetscCall(VecNorm(r, NORM_2, &scaled_b));
  PetscCall(VecNorm(system->b, NORM_2, &b));
  PetscCall(VecNorm(system->x, NORM_2, &x));
  PetscCall(VecNorm(rows, NORM_INFINITY, &largest));
  result->backward = PetscMin(result->residual / largest, result->scaled) / (PETSC_MACHINE_EPSILON * x + PETSC_REAL_MIN);
  result->residual /= b;
  result->scaled /= scaled_b;

  PetscCall(VecWAXPY(r, -1, exact, system->x));
  if (nullspace) PetscCall(MatNullSpaceRemove(nullspace, r));
  PetscCall(VecNorm(r, NORM_2, &result->error));
  PetscCall(VecNorm(exact, NORM_2, &size));
  result->error /= size;
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Alter(const Draw *draw, Change change, System *system)
{
  const PetscBool simple = (PetscBool)(draw->kind != SKEW && draw->form != AS_NESTED_VECTORS && strcmp(draw->pc, "mat") != 0);

  PetscFunctionBeginUser;
  PetscCall(KSPSetReusePreconditioner(system->ksp, (PetscBool)(change == SCALE_AND_REUSE && simple)));
  if (change == NEW_PRECONDITIONER && simple) PetscCall(PCSetType(system->pc, RandomBelow(2) ? PCJACOBI : PCNONE));
  if (change == SCALE_AND_REUSE) PetscCall(MatScale(system->A, RandomBelow(2) ? 3 : -0.01));
  if (change == ADD_PENALTY) PetscCall(AddPenalty(system->A, draw->grid, draw->size));
  if (change == RETRIEVE_VALUES) PetscCall(MatRetrieveValues(system->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sequence of one solver. A side that the user chose is given to GMRES too. */
static PetscErrorCode Run(const Draw *draw, int solver, Result results[])
{
  const char *const types[] = {"-ksp_type gmres", "-ksp_type fgmres -ksp_pc_side right", "", draw->other};
  const PetscBool   apart = (PetscBool)(draw->kind == DECLARED && draw->form == AS_AIJ), inverse = (PetscBool)!strcmp(draw->pc, "mat");
  System            system;
  Mat               A = NULL, P = NULL;
  Vec               exact;

  PetscFunctionBeginUser;
  PetscCall(Build(draw, &system));
  PetscCall(VecDuplicate(system.x, &exact));
  PetscCall(Configure(&system, "-direct_redundant_pc_factor_zeropivot 0 -ksp_max_it %d -ksp_rtol %g -pc_type %s -sub_pc_factor_shift_type nonzero -ksp_initial_guess_nonzero %d -ksp_swi_recycle %d %s %s %s",
                      draw->kind < WINDY || (solver == PLAIN && draw->kind == WINDY) ? STEPS : STEPS / 3, (double)draw->rtol, draw->pc, draw->guess > 1, (int)draw->recycle, draw->side, types[solver], solver >= PLAIN ? with : ""));
  if (draw->nested) PetscCall(Nest(&system));
  if (!strcmp(draw->pc, "fieldsplit")) PetscCall(SplitInHalves(&system));
  for (PetscInt k = 0; k < draw->solves; k++) {
    PetscCall(Alter(draw, draw->change[k], &system));
    PetscCall(Recast(system.A, draw->form, &A));
    if (inverse) PetscCall(InverseDiagonal(system.A, &P));
    else if (apart) PetscCall(MatDuplicate(system.A, MAT_COPY_VALUES, &P));
    if (P) PetscCall(MatSetTransposeNullSpace(P, NULL));
    PetscCall(KSPSetOperators(system.ksp, A, P ? P : draw->form == AS_BAIJ && strcmp(draw->pc, "sor") != 0 ? A : system.A));
    PetscCall(MatDestroy(&P));
    PetscCall(Pose(draw, &system, exact));
    PetscCall(draw->newton ? SolveByNewton(&system) : SolveInForm(&system, draw->form));
    PetscCall(Measure(draw, &system, exact, &results[k]));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&exact));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Solved(const Draw *draw, const Result *result)
{
  return (PetscBool)(result->reason > 0 && result->error <= PetscMin(MODEST * draw->rtol, (PetscReal)0.1));
}

/* The residual of every group of rows meets the tolerance. Rows whose norms are within a factor of 2 are one group, and sizes from products are as rough. */
static PetscBool NoRowsLag(const Draw *draw, const Result *result, PetscReal tolerance)
{
  const PetscReal slack = (PetscReal)(draw->form >= AS_NEST ? 2 : SINGLE ? 1.2 : 1.01);

  return (PetscBool)(result->scaled <= slack * PetscMax(tolerance, 2 * result->residual));
}

/* What is wrong with a success of ours, or NULL. */
static const char *FaultOfSuccess(const Draw *draw, int solver, const Result *ours, const Result *gmres)
{
  const PetscBool left = (PetscBool)(strstr(draw->side, "left") != NULL), known = (PetscBool)(draw->kind < WINDY && (draw->kind != SKEW || draw->solution < 2));
  const PetscBool looks   = (PetscBool)(!draw->side[0] && (solver == PLAIN || !ours->none));
  const PetscReal allowed = ours->reason == KSP_CONVERGED_HAPPY_BREAKDOWN && draw->nested ? PetscSqrtReal(draw->rtol) : draw->rtol;
  const PetscReal slack   = draw->side[0] ? MODEST * MODEST : MODEST; /* in a norm that the user chose, rows may hide */

  if (!left && !(ours->residual <= (SINGLE || draw->kind == WINDY ? 1.2 : 1.01) * allowed || ours->backward < 1)) return "a success with too large a residual";
  if (draw->newton) return looks && gmres->reason > 0 && !(ours->error <= 3 * gmres->error || ours->scaled <= PetscSqrtReal(allowed)) ? "Newton's method ended with rows unsolved" : NULL;
  if (known && gmres->reason > 0 && !(ours->error <= slack * PetscMax(allowed, gmres->error) || ours->scaled <= 10 * allowed) && (looks || !draw->extended)) return "a success with a far larger error than GMRES's";
  if (known && looks && solver == PLAIN && gmres->reason > 0 && !(ours->error <= 3 * gmres->error || NoRowsLag(draw, ours, allowed) || ours->backward < 1)) return "a success with rows that lag, and over 3 times GMRES's error";
  if (looks && ours->none && !(ours->scaled <= MODEST * allowed)) return "a success with hidden rows";
  return NULL;
}

/* What is wrong with a failure of plain swi, or NULL. */
static const char *FaultOfFailure(const Draw *draw, const Result *ours, const Result *gmres, const Result *fgmres)
{
  const PetscBool left     = (PetscBool)(strstr(draw->side, "left") != NULL);
  const PetscBool refused  = (PetscBool)(draw->kind >= INCONSISTENT && draw->kind != DECLARED && draw->side[0]); /* as it is for a user who chose the side */
  const PetscBool penalty  = (PetscBool)(draw->size * PETSC_MACHINE_EPSILON > 1e-3 && (ours->none || draw->kind == FLOW));
  const PetscBool hopeless = (PetscBool)(penalty || (draw->units == UNIT_ROWS && draw->side[0] && gmres->reason < 0)); /* nothing tames such a penalty, nor the plain norm such rows */

  if (refused || draw->kind == UNDECLARED) return NULL;
  if (draw->kind == WINDY) return gmres->reason > 0 && draw->rtol > 1e5 * PETSC_MACHINE_EPSILON ? "no proof that b is out of range, where GMRES converges" : NULL;
  if (ours->reason != KSP_DIVERGED_ITS && !left && !hopeless && gmres->reason != KSP_DIVERGED_PC_FAILED && !(ours->backward <= 10 * MODEST) && (ours->steps || !draw->side[0])) return "it gave up short of the floor";
  if (Solved(draw, gmres) && Solved(draw, fgmres) && fgmres->residual <= draw->rtol && !(ours->backward <= 10)) return "a failure where both peers succeed";
  return NULL;
}

static PetscErrorCode JudgeDraws(PetscBool extended)
{
  PetscInt  first = 0, trials = 10 * KINDS / ranks, successes = 0, faults = 0;
  PetscBool going = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &trials, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-with", with, sizeof(with), NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-keep_going", &going, NULL));
  for (PetscInt trial = first; trial < first + trials && (going || !faults); trial++) {
    const unsigned seed = 1000000 * (unsigned)ranks + 2 * (unsigned)trial;
    Result         results[SOLVERS][SOLVES];
    Draw           draw;

    Seed(seed);
    draw = Choose(trial);
    if (extended) Extend(&draw);
    for (int solver = 0; solver < SOLVERS; solver++) {
      Seed(seed + 1);
      PetscCall(Run(&draw, solver, results[solver]));
      for (PetscInt k = 0; k < draw.solves && solver >= PLAIN; k++) {
        const Result *ours = &results[solver][k], *gmres = &results[GMRES][k], *fgmres = &results[FGMRES][k];
        const char   *fault = ours->reason > 0 ? FaultOfSuccess(&draw, solver, ours, gmres) : solver == PLAIN ? FaultOfFailure(&draw, ours, gmres, fgmres) : NULL;

        successes += ours->reason > 0;
        if (!fault) continue;
        faults++;
        PetscCall(PetscPrintf(PETSC_COMM_WORLD, "trial %d, solve %d, kind %d, form %d, units %d, newton %d, %s %s %s: %s\n", (int)trial, (int)k, (int)draw.kind, (int)draw.form, (int)draw.units, (int)draw.newton, draw.pc, draw.side,
                              solver == OTHER ? draw.other : "", fault));
        for (const Result *const *each = (const Result *[]){ours, gmres, fgmres, NULL}; *each; each++)
          PetscCall(PetscPrintf(PETSC_COMM_WORLD, "    %s at step %d of rtol %g: residual %.2g, scaled %.2g, error %.2g, backward %.2g\n", KSPConvergedReasons[(*each)->reason], (int)(*each)->steps, (double)draw.rtol, (double)(*each)->residual,
                                (double)(*each)->scaled, (double)(*each)->error, (double)(*each)->backward));
      }
    }
  }
  Expect(!faults, "%" PetscInt_FMT " faults", faults);
  Expect(trials < KINDS || successes > trials, "only %" PetscInt_FMT " successes were judged", successes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndingsAreTrue(void)
{
  return JudgeDraws(PETSC_FALSE);
}

static PetscErrorCode EndingsAreTrueInAnyUnits(void)
{
  return JudgeDraws(PETSC_TRUE);
}

int main(int argc, char **argv)
{
  const Case cases[] = {CASE(EndingsAreTrue, ONCE), CASE(EndingsAreTrueInAnyUnits, ONCE)};

  return RunCases(argc, argv, cases, LENGTH(cases));
}
