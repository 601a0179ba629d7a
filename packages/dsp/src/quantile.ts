/** The value that would stand `share` of the way along if they were sorted, by Hoare's selection. It reorders them. */
export function quantileOf(values: Float64Array, share: number): number {
  const rank = Math.min(values.length - 1, Math.floor(share * values.length));
  for (let first = 0, last = values.length - 1; first < last; ) {
    const pivot = values[rank];
    let low = first;
    let high = last;
    while (low <= high) {
      while (values[low] < pivot) low++;
      while (values[high] > pivot) high--;
      if (low > high) break;
      const held = values[low];
      values[low++] = values[high];
      values[high--] = held;
    }
    if (high < rank) first = low;
    if (rank < low) last = high;
  }
  return values[rank];
}
