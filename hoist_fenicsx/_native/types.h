/* What Python hands to the loops besides arrays, which are all in C's order. */

typedef int64_t Index;

/* Loops that are to be vectorised take whole groups of so many numbers. */
enum { GROUP = 8 };

/* The operations of a program. A truth value is 0 or 1. */
enum Operation {
    LOAD, NUMBER, STORE, SUM, PRODUCT, DIVISION, POWER, WHOLE_POWER, ABS, SQRT, EXP, LN,
    COS, SIN, TAN, COSH, SINH, TANH, ACOS, ASIN, ATAN, ATAN2, ERF, MINVALUE, MAXVALUE,
    CONDITIONAL, LT, GT, LE, GE, EQ, NE, ANDCONDITION, ORCONDITION, NOTCONDITION
};

/* Sets the register `target` from the registers `a`, `b` and `c`. But LOAD reads entry `b` of
   input `a`, and STORE writes register `a` to entry `b` of the result. */
typedef struct {
    Index operation, target, a, b, c;
    double number;
} Instruction;

typedef struct {
    const Instruction *instructions;
    Index length, registers, results;
} Code;

/* Tables on the reference cell. */
typedef struct {
    Index dimension, modes, volume_modes, nodes, points, facets;
    double constant;             /* the first basis function */
    const double *products;      /* (volume_modes, modes, modes) The mass matrix of each. */
    const double *slopes;        /* (points, dimension, nodes) Of the nodes' basis. */
    const double *centre_slopes; /* (dimension, nodes) */
    const double *projection;    /* (points, volume_modes) From values to a volume's modes. */
    const double *areas;         /* (facets, dimension) Normal times area. */
} Cell;

/* The points of a cell at which a limiter looks, and its rounds of projections. */
typedef struct {
    Index count, width, modes, rounds, controls;
    const double *basis;   /* (modes, width) Zero from `count` on. The width is in whole groups. */
    const double *kernels; /* (count, modes) Each is 1 at its point, and has no mean. */
    const double *control; /* (controls, modes) No sample has less of a quantity than all these. */
} Samples;

/* The volumes of all cells. Only those that are `curved` have more than their first mode. */
typedef struct {
    const Cell *cell;
    Index count;
    const double *volumes; /* (count, volume_modes) */
    const Index *curved;
} Volumes;
