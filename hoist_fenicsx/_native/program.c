/* Runs a pointwise program on many points, a block at a time, so that its values stay in cache. */

enum { BLOCK = 64 };

#define EACH(value)                                      \
    for (Index first = 0; first < count; first += GROUP) \
        for (Index i = first; i < first + GROUP; i++)    \
            to[i] = (value);                             \
    break

/* Both are read, so that no branch keeps the loop from being vectorised. */
static inline double choose(double truth, double a, double b) { return truth ? a : b; }

static inline void operate(const Instruction *step, Index count, const double *a, const double *b,
                           const double *c, double *restrict to)
{
    const double number = step->number;
    switch (step->operation) {
    case NUMBER: EACH(number);
    case SUM: EACH(a[i] + b[i]);
    case PRODUCT: EACH(a[i] * b[i]);
    case DIVISION: EACH(a[i] / b[i]);
    case POWER: EACH(pow(a[i] + number, b[i]));
    case WHOLE_POWER: EACH(pow(a[i], b[i]));
    case ABS: EACH(fabs(a[i]));
    case SQRT: EACH(sqrt(a[i] + number));
    case EXP: EACH(exp(a[i]));
    case LN: EACH(log(a[i]));
    case COS: EACH(cos(a[i]));
    case SIN: EACH(sin(a[i]));
    case TAN: EACH(tan(a[i]));
    case COSH: EACH(cosh(a[i]));
    case SINH: EACH(sinh(a[i]));
    case TANH: EACH(tanh(a[i]));
    case ACOS: EACH(acos(a[i]));
    case ASIN: EACH(asin(a[i]));
    case ATAN: EACH(atan(a[i]));
    case ATAN2: EACH(atan2(a[i], b[i]));
    case ERF: EACH(erf(a[i]));
    case MINVALUE: EACH(lesser(a[i], b[i]));
    case MAXVALUE: EACH(greater(a[i], b[i]));
    case CONDITIONAL: EACH(choose(a[i], b[i], c[i]));
    case LT: EACH(a[i] < b[i]);
    case GT: EACH(a[i] > b[i]);
    case LE: EACH(a[i] <= b[i]);
    case GE: EACH(a[i] >= b[i]);
    case EQ: EACH(a[i] == b[i]);
    case NE: EACH(a[i] != b[i]);
    case ANDCONDITION: EACH((a[i] != 0) & (b[i] != 0));
    case ORCONDITION: EACH((a[i] != 0) | (b[i] != 0));
    case NOTCONDITION: EACH(!a[i]);
    }
}

/* Fills a register, and the rest of its last group with a value that is as harmless. */
static inline void load(Index count, const double *from, Index stride, double *restrict to)
{
    if (stride == 1 && count % GROUP == 0)
        for (Index i = 0; i < count; i += GROUP)
            *(Group *)(to + i) = *(const Group *)(from + i);
    else
        for (Index i = 0; i < whole_groups(count); i++)
            to[i] = from[(i < count ? i : 0) * stride];
}

static inline void store(Index count, const double *from, Index stride, double *restrict to)
{
    if (stride == 1 && count % GROUP == 0)
        load(count, from, 1, to);
    else
        for (Index i = 0; i < count; i++)
            to[i * stride] = from[i];
}

/* Entry e of point p is at `p * stride + e * gap`, in each input and in the result. */
static void run(const Code *code, Index points, const double **inputs, const Index *strides,
                Index gap, double *result, Index result_stride)
{
    _Alignas(sizeof(Group)) double registers[code->registers][BLOCK];
    for (Index first = 0; first < points; first += BLOCK) {
        const Index count = points - first < BLOCK ? points - first : BLOCK;
        for (Index index = 0; index < code->length; index++) {
            const Instruction *step = code->instructions + index;
            double *to = registers[step->target];
            if (step->operation == LOAD) {
                const Index stride = strides[step->a];
                load(count, inputs[step->a] + first * stride + step->b * gap, stride, to);
            } else if (step->operation == STORE) {
                to = result + first * result_stride + step->b * gap;
                store(count, registers[step->a], result_stride, to);
            } else
                operate(step, count, registers[step->a], registers[step->b], registers[step->c], to);
        }
    }
}

/* Each input has a row of its stride for each point, or one row for all if that is zero. */
void evaluate(const Code *code, Index points, const double **inputs, const Index strides[],
              double *result)
{
    run(code, points, inputs, strides, 1, result, code->results);
}

/* For a program of one input: from (entries, points) to (results, points). */
static void evaluate_columns(const Code *code, Index points, const double *input, double *result)
{
    run(code, points, &input, (Index[]){1}, points, result, 1);
}
