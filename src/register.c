/* The two ways into the library: a call from a linked program, and PETSc's hook for -dll_append. */
#include <petscscg.h>
#include "package.h"
#include "types.h"
#include <pthread.h>

PETSCSCG_EXTERN PetscErrorCode PetscDLLibraryRegister_petscscg(void);

/*
  The solvers reach into PETSc's private structures, which change with its minor version and its scalar and index types.
  Until those are known to match, only functions that every version shares may be called, and none of PETSc's macros.
*/
static const char *Mismatch(char text[], size_t length)
{
  PetscInt      major, minor, release;
  size_t        index, used = strlen(text);
  PetscDataType scalar, real;
  PetscBool     found;

  if (PETSC_COMM_WORLD == MPI_COMM_NULL) return "that PETSc has not been initialized: call PetscInitialize() first, or the program runs another PETSc";
  if (PetscDataTypeGetSize(PETSC_INT, &index) || index != sizeof(PetscInt)) return "the running PETSc has another index size";
  if (PetscGetVersionNumber(&major, &minor, NULL, &release) || PetscGetVersion(text + used, length - used)) return "the running PETSc does not give its version";
  if (major != PETSC_VERSION_MAJOR || minor != PETSC_VERSION_MINOR || release != PETSC_VERSION_RELEASE) return text;
  if (PetscDataTypeFromString("scalar", &scalar, &found) || PetscDataTypeFromString("real", &real, &found) || scalar != PETSC_SCALAR || real != PETSC_REAL) return "the running PETSc has another scalar type";
  return NULL;
}

static PetscErrorCode Register(void)
{
  PetscFunctionBegin;
  PetscCall(KSPRegister(KSPSCG, KSPCreate_SCG));
  PetscCall(KSPRegister(KSPSWI, KSPCreate_SWI));
  PetscCall(SCGRegisterEvents());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSCGInitializePackage(void)
{
  static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* in a thread-safe PETSc, each thread may call this */
  PetscErrorCode         error;
  char                   text[256] = "the program runs ";
  const char            *mismatch  = Mismatch(text, sizeof(text));

  if (mismatch) {
    (void)fprintf(stderr, "libpetscscg was built for PETSc %d.%d%s (%s, %d-bit reals, %d-bit indices), but %s. Build it against the PETSc that the program uses.\n", PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR,
                  PETSC_VERSION_RELEASE ? "" : " in development", PetscDefined(USE_COMPLEX) ? "complex" : "real", (int)(8 * sizeof(PetscReal)), (int)(8 * sizeof(PetscInt)), mismatch);
    return PETSC_ERR_LIB;
  }
  if (pthread_mutex_lock(&lock)) return PETSC_ERR_SYS;
  error = Register();
  return pthread_mutex_unlock(&lock) ? PETSC_ERR_SYS : error;
}

PetscErrorCode PetscDLLibraryRegister_petscscg(void)
{
  return KSPSCGInitializePackage();
}
