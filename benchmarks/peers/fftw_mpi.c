/* FFTW-MPI as a peer, in double precision.
 *
 *   fftw_mpi file N IN OFFSET OUT   read, transform (FFTW_ESTIMATE, natural order), write, fsync;
 *                                   print the seconds of the transform
 *   fftw_mpi memory N ROUNDS        print the median seconds of a transform (FFTW_MEASURE, scrambled output)
 */
#define _GNU_SOURCE
#include <complex.h>
#include <fcntl.h>
#include <fftw3-mpi.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static void require(int holds, const char *what) {
    if (!holds) {
        perror(what);
        MPI_Abort(MPI_COMM_WORLD, 1);
    }
}

static fftw_complex *on_huge_pages(ptrdiff_t items) {
    void *memory;
    require(!posix_memalign(&memory, 2 << 20, items * sizeof(fftw_complex)), "allocate");
    madvise(memory, items * sizeof(fftw_complex), MADV_HUGEPAGE);
    return memory;
}

static void move(int file, int writing, fftw_complex *data, ptrdiff_t items, off_t at) {
    char *bytes = (char *)data;
    for (ssize_t left = items * sizeof *data, moved; left; left -= moved, bytes += moved, at += moved) {
        moved = writing ? pwrite(file, bytes, left, at) : pread(file, bytes, left, at);
        require(moved > 0, "transfer");
    }
}

static int rising(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    fftw_mpi_init();
    fftw_set_timelimit(60);
    int on_files = !strcmp(argv[1], "file"), rank;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    unsigned flags = on_files ? FFTW_ESTIMATE : FFTW_MEASURE | FFTW_MPI_SCRAMBLED_OUT;
    ptrdiff_t n = atoll(argv[2]), in_count, in_start, out_count, out_start;
    ptrdiff_t room =
        fftw_mpi_local_size_1d(n, MPI_COMM_WORLD, FFTW_FORWARD, flags, &in_count, &in_start, &out_count, &out_start);
    fftw_complex *x = on_huge_pages(room), *y = on_huge_pages(room);
    fftw_plan plan = fftw_mpi_plan_dft_1d(n, x, y, MPI_COMM_WORLD, FFTW_FORWARD, flags | FFTW_DESTROY_INPUT);
    require(plan != NULL, "plan");

    if (on_files) {
        int in = open(argv[3], O_RDONLY), out = open(argv[5], O_WRONLY | O_CREAT, 0666);
        move(in, 0, x, in_count, atoll(argv[4]) + in_start * sizeof *x);
        MPI_Barrier(MPI_COMM_WORLD);
        double start = MPI_Wtime();
        fftw_execute(plan);
        if (rank == 0) printf("%g\n", MPI_Wtime() - start);
        move(out, 1, y, out_count, out_start * sizeof *y);
        require(!fsync(out), "fsync");
    } else {
        int rounds = atoi(argv[3]);
        double seconds[rounds];
        for (int round = 0; round < rounds; round++) {
            /* One tone: in any order its spectrum is one bin of n, and zeros. */
            for (ptrdiff_t j = 0; j < in_count; j++) x[j] = cexp(2 * I * M_PI * ((in_start + j) * 12345 % n) / n);
            MPI_Barrier(MPI_COMM_WORLD);
            double start = MPI_Wtime(), sum = 0;
            fftw_execute(plan);
            MPI_Barrier(MPI_COMM_WORLD);
            seconds[round] = MPI_Wtime() - start;
            for (ptrdiff_t k = 0; k < out_count; k++) sum += cabs(y[k]) / n;
            MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
            require(fabs(sum - 1) < 1e-9, "the result is wrong");
        }
        qsort(seconds, rounds, sizeof *seconds, rising);
        if (rank == 0) printf("%g\n", seconds[rounds / 2]);
    }
    return MPI_Finalize();
}
