/* Multiplies two matrices and solves a system, and says which libraries did it. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>

#include <cblas.h>

void dgesv_(int *n, int *nrhs, double *a, int *lda, int *pivots, double *b, int *ldb, int *info);

static void multiply(int n, const double *a, const double *b, double *c)
{
	cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, n, n, n, 1, a, n, b, n, 0, c, n);
}

static void print_library(const char *symbol)
{
	Dl_info found;

	if (dladdr(dlsym(RTLD_DEFAULT, symbol), &found))
		printf("%s: %s\n", symbol, found.dli_fname);
}

int main(void)
{
	double a[] = {1, 2, 3, 4}, b[] = {5, 6, 7, 8}, product[4];
	/* 2x + y = 5 and x + 3y = 10, by columns. */
	double system[] = {2, 1, 1, 3}, solution[] = {5, 10};
	int n = 2, one = 1, pivots[2], info;

	multiply(n, a, b, product);
	dgesv_(&n, &one, system, &n, pivots, solution, &n, &info);
	printf("product: %g %g %g %g\n", product[0], product[1], product[2], product[3]);
	printf("solution: %g %g\n", solution[0], solution[1]);
	print_library("cblas_dgemm");
	print_library("dgesv_");
	return info;
}
