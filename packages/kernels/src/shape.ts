export interface Shape {
  readonly rows: number;
  readonly columns: number;
}

export function transposedIf(transpose: boolean, shape: Shape): Shape {
  return transpose ? { rows: shape.columns, columns: shape.rows } : shape;
}

export function requireShape(label: string, actual: Shape, expected: Shape): void {
  if (actual.rows !== expected.rows || actual.columns !== expected.columns)
    throw new RangeError(`${label} is ${describe(actual)}, but must be ${describe(expected)}.`);
}

/** Checks that `out` can hold a·b. */
export function requireProduct(label: string, out: Shape, a: Shape, b: Shape): void {
  if (a.columns !== b.rows || out.rows !== a.rows || out.columns !== b.columns)
    throw new RangeError(`${label}: ${describe(a)} times ${describe(b)} does not give ${describe(out)}.`);
}

function describe(shape: Shape): string {
  return `${shape.rows} × ${shape.columns}`;
}
