/* Running cases, their options, and catching errors. */
#include "baselines.h"
#include "harness.h"

Variant     variant;
const char *skipped;
PetscMPIInt rank, ranks;
char        device[32];

static PetscOptions database;
static char         caught[1024];

PetscErrorCode DropOptions(void)
{
  PetscFunctionBeginUser;
  if (database) PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&database));
  database = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetOptions(const char options[])
{
  char  text[4096] = "";
  char *end        = text;

  PetscFunctionBeginUser;
  for (const char *c = options; *c; c++) {
    const size_t room = sizeof(text) - (size_t)(end - text);

    if (*c == '@') {
      const int   n = (int)strcspn(++c, " ");
      const char *t = variant.type;

      end += snprintf(end, room, "-%.*sksp_type %s -%.*sksp_%s_fused %d -%.*sksp_%s_single_reduction %d ", n, c, t, n, c, t, (int)variant.fused, n, c, t, (int)variant.single);
      if (device[0]) end += snprintf(end, sizeof(text) - (size_t)(end - text), "-%.*sksp_swi_use_gpu -%.*sksp_scg_use_gpu ", n, c, n, c);
      c += n - 1;
    } else if (*c == '$') end += snprintf(end, room, "%s", variant.type);
    else *end++ = *c;
  }
  PetscCall(DropOptions());
  PetscCall(PetscOptionsCreate(&database));
  /* Debian's PETSc with 64-bit indices calls a Scotch with 32-bit ones, which hangs when ASM asks it for subdomains. */
  if (PetscDefined(USE_64BIT_INDICES)) PetscCall(PetscOptionsSetValue(database, "-mat_partitioning_type", MATPARTITIONINGCURRENT));
  PetscCall(PetscOptionsInsertString(database, text));
  PetscCall(PetscOptionsPush(database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Catch(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function, PETSC_UNUSED const char *file, PetscErrorCode error, PetscErrorType type, const char *message, PETSC_UNUSED void *ctx)
{
  if (type == PETSC_ERROR_INITIAL) (void)snprintf(caught, sizeof(caught), "%s", message);
  return error;
}

/* An error leaves the functions that it passed through on the call stack of a debugging PETSc. */
#if PetscDefined(USE_DEBUG)
static PetscStack stack;
  #define CopyStack(to, from) ((to) = (from))
#else
  #define CopyStack(to, from) (void)0
#endif

PetscErrorCode CatchBegin(void)
{
  caught[0] = '\0';
  CopyStack(stack, petscstack);
  return PetscPushErrorHandler(Catch, NULL);
}

PetscErrorCode CatchEnd(PetscErrorCode error, PetscErrorCode code, const char words[])
{
  CopyStack(petscstack, stack);
  PetscFunctionBeginUser;
  PetscCall(PetscPopErrorHandler());
  Expect(error == code && strstr(caught, words), "error %d, \"%s\", in place of \"%s\"", (int)error, caught, words);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunCase(const Case *test)
{
  const int count[] = {[ONCE] = 1, [SWI] = 4, [BOTH] = 8};

  PetscFunctionBeginUser;
  device[0] = '\0';
  PetscCall(PetscOptionsGetString(NULL, NULL, "-device", device, sizeof(device), NULL));
  skipped = NULL;
  for (int k = 0; k < count[test->variants] && !skipped; k++) {
    variant = (Variant){.type = k & 4 ? KSPSCG : KSPSWI, .swi = (PetscBool) !(k & 4), .fused = (PetscBool) !(k & 1), .single = (PetscBool)((k & 2) != 0)};
    if (device[0] && !variant.fused) continue; /* the host tests the Vec back end */
    /* One rank runs every variant. Even and odd numbers of ranks share them: each has both types on both back ends. */
    if (ranks > 1 && !device[0] && test->variants != ONCE && ((k & 1) + (k >> 1 & 1) + (k >> 2) + ranks) % 2) continue;
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "run %s as %s, fused %d, single reduction %d\n", test->name, variant.type, (int)variant.fused, (int)variant.single));
    Seed(1);
    PetscCall(test->run());
    PetscCall(DropOptions());
  }
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  if (skipped) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "skip %s: %s\n", test->name, skipped));
  else PetscCall(PetscPrintf(PETSC_COMM_WORLD, "ok %s\n", test->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -only NAME runs one case. With -malloc_dump or -malloc_debug, a leak is a failure. */
int RunCases(int argc, char **argv, const Case cases[], PetscInt count)
{
  char           only[128] = "";
  PetscLogDouble leaked;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(KSPSCGInitializePackage());
  PetscCall(BaselinesRegister());
  PetscCall(EmulatedRegister());
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-only", only, sizeof(only), NULL));
  for (PetscInt k = 0; k < count; k++) {
    if (!only[0] || !strcmp(only, cases[k].name)) PetscCall(RunCase(&cases[k]));
  }
  PetscCall(PetscFinalize());
  PetscCall(PetscMallocGetCurrentUsage(&leaked));
  if (leaked > 0) (void)fprintf(stderr, "%.0f bytes leaked; -malloc_dump says where\n", leaked);
  return leaked > 0;
}
