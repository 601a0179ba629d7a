// Complex matrices as plain arrays of rows, so that tests can write the papers' equations as printed.
export const complex = (re, im = 0) => ({ re, im });
const sum = (a, b) => complex(a.re + b.re, a.im + b.im);
const product = (a, b) => complex(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re);

export const diagonal = (values) => values.map((value, r) => values.map((_, c) => complex(r === c ? value : 0)));
export const identity = (size) => diagonal(new Array(size).fill(1));
export const scale = (a, gain) => a.map((row) => row.map((entry) => product(entry, complex(gain))));
export const add = (...terms) => terms.reduce((a, b) => a.map((row, r) => row.map((entry, c) => sum(entry, b[r][c]))));
export const adjoint = (a) => a[0].map((_, c) => a.map((row) => complex(row[c].re, -row[c].im)));
export const trace = (a) => a.reduce((total, row, r) => total + row[r].re, 0);
export const multiply = (...terms) =>
  terms.reduce((a, b) =>
    a.map((row) => b[0].map((_, c) => row.map((entry, k) => product(entry, b[k][c])).reduce(sum))),
  );

/** For positive definite matrices, whose pivots are real. */
export function inverse(a) {
  let rows = a.map((row, r) => [...row, ...identity(a.length)[r]]);
  for (let step = 0; step < a.length; step++) {
    const [pivotRow] = scale([rows[step]], 1 / rows[step][step].re);
    rows = rows.map((row, r) =>
      r === step ? pivotRow : add([row], scale(multiply([[row[step]]], [pivotRow]), -1))[0],
    );
  }
  return rows.map((row) => row.slice(a.length));
}
