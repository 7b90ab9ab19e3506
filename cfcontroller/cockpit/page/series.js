// The newest rows of a run, in a ring of fixed size. The first column is the time.

const CAPACITY = 20000;

export class Series {
  #ring;
  #columns;
  #capacity;
  #added = 0;

  constructor(columns, capacity = CAPACITY) {
    this.#columns = new Map(columns.map((name, index) => [name, index]));
    this.#capacity = capacity;
    this.#ring = new Float64Array(capacity * columns.length);
  }

  static of({ columns, rows }) {
    const series = new Series(columns, rows.length);
    series.add(rows);
    return series;
  }

  get length() {
    return Math.min(this.#added, this.#capacity);
  }

  get first() {
    return this.length ? this.value(0, "t") : 0;
  }

  get last() {
    return this.length ? this.value(this.length - 1, "t") : 0;
  }

  has(name) {
    return this.#columns.has(name);
  }

  add(rows) {
    for (const row of rows) {
      const place = (this.#added++ % this.#capacity) * this.#columns.size;
      this.#ring.set(row.map((value) => value ?? NaN), place);
    }
  }

  value(index, name) {
    const row = (this.#added - this.length + index) % this.#capacity;
    return this.#ring[row * this.#columns.size + this.#columns.get(name)];
  }

  // The last row at or before the time t, or else the first.
  indexAt(t) {
    let [low, high] = [0, this.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.value(middle, "t") <= t) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
