/* Writes files so that a failure leaves the old one whole. */
#include "entries.h"
#include "files.h"
#include <errno.h>
#include <fcntl.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

static PetscBool EndsIn(const char path[], const char end[])
{
  return (PetscBool)(strlen(path) >= strlen(end) && !strcasecmp(path + strlen(path) - strlen(end), end));
}

static PetscBool IsMatrixMarket(const char path[])
{
  return (PetscBool)(EndsIn(path, ".mtx") || EndsIn(path, ".mtx.gz"));
}

/* A regular file is written beside its place, and then moved there. A pipe or a device is written as it is. */
static PetscErrorCode SaveOnOneRank(const char path[], ContentFn *content, void *ctx, Fault *fault)
{
  char        target[PETSC_MAX_PATH_LEN], draft[PETSC_MAX_PATH_LEN + 32];
  struct stat old;
  const int   exists = !stat(path, &old), direct = exists && (!S_ISREG(old.st_mode) || !strncmp(path, "/dev/", 5));
  gzFile      file;
  int         descriptor, failed;

  PetscFunctionBeginUser;
  if (!exists || direct || !realpath(path, target)) PetscCall(PetscStrncpy(target, path, sizeof(target)));
  (void)snprintf(draft, sizeof(draft), "%s.%ld.part", target, (long)getpid());
  Require(!exists || !access(path, W_OK), fault, "cannot write: %s", strerror(errno));
  descriptor = direct ? open(path, O_WRONLY | O_TRUNC) : open(draft, O_WRONLY | O_CREAT | O_EXCL, 0666);
  file       = descriptor < 0 ? NULL : gzdopen(descriptor, EndsIn(path, ".mtx.gz") ? "wb" : "wbT"); /* T: as it is */
  Require(file, fault, "cannot write: %s", strerror(errno));
  if (exists && !direct) (void)fchmod(descriptor, old.st_mode);
  PetscCall(content(file, path, ctx));
  (void)gzerror(file, &failed);
  if (gzclose(file) || failed || (!direct && rename(draft, target))) {
    PetscCall(FaultSet(fault, "cannot write: %s", strerror(errno)));
    if (!direct) (void)remove(draft);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FileSave(MPI_Comm comm, const char path[], ContentFn *content, void *ctx, PetscBool *saved)
{
  Fault       fault = {0};
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0) PetscCall(SaveOnOneRank(path, content, ctx, &fault));
  PetscCall(FaultShare(comm, path, &fault, saved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteBigEndian(gzFile file, const void *data, size_t width, size_t count)
{
  unsigned char bytes[16];

  for (size_t k = 0; k < count; k++) {
    memcpy(bytes, (const char *)data + k * width, width);
    for (size_t b = 0; b < width; b++) (void)gzputc(file, bytes[PetscBinaryBigEndian() ? b : width - 1 - b]);
  }
}

/* ctx is a sequential vector. */
static PetscErrorCode WriteVector(gzFile file, const char path[], void *ctx)
{
  Vec                x = (Vec)ctx;
  const PetscScalar *a;
  PetscInt           n = 0;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(x, &n));
  PetscCall(VecGetArrayRead(x, &a));
  if (IsMatrixMarket(path)) {
    (void)gzprintf(file, "%%%%MatrixMarket matrix array %s general\n%" PetscInt_FMT " 1\n", PetscDefined(USE_COMPLEX) ? "complex" : "real", n);
    for (PetscInt i = 0; i < n; i++) {
      if (PetscDefined(USE_COMPLEX)) (void)gzprintf(file, "%.17g %.17g\n", (double)PetscRealPart(a[i]), (double)PetscImaginaryPart(a[i]));
      else (void)gzprintf(file, "%.17g\n", (double)PetscRealPart(a[i]));
    }
  } else {
    const PetscInt header[] = {VEC_FILE_CLASSID, n};

    WriteBigEndian(file, header, sizeof(PetscInt), 2);
    WriteBigEndian(file, a, sizeof(PetscReal), (size_t)n * (PetscDefined(USE_COMPLEX) ? 2 : 1));
  }
  PetscCall(VecRestoreArrayRead(x, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A name that ends in .mtx or .mtx.gz, in any case, gives Matrix Market, and any other PETSc binary. */
PetscErrorCode SolutionSave(Vec x, const char path[], PetscBool *saved)
{
  VecScatter scatter;
  Vec        whole;

  PetscFunctionBeginUser;
  PetscCall(VecScatterCreateToZero(x, &scatter, &whole));
  PetscCall(VecScatterBegin(scatter, x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(FileSave(PetscObjectComm((PetscObject)x), path, WriteVector, whole, saved));
  if (*saved && !IsMatrixMarket(path)) PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)x), PETSC_STDERR, "%s: note: written as PETSc binary; for text, end the name in .mtx\n", path));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
