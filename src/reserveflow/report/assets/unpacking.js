// The other half of packing.py.

const DATA = JSON.parse(document.getElementById("data").textContent);
const ARRAYS = {
  uint8: Uint8Array, uint16: Uint16Array, uint32: Uint32Array, float32: Float32Array, float64: Float64Array,
};

/** A segment's rows of each table, as lists of objects. */
async function unpack(segment) {
  const deflated = new Blob([Uint8Array.from(atob(segment.pack), (byte) => byte.charCodeAt(0))]);
  const buffer = await new Response(deflated.stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
  const tables = {};
  let offset = 0;
  Object.entries(DATA.layout).forEach(([table, columns], place) => {
    const rows = Array.from({ length: segment.rows[place] }, () => ({}));
    for (const { name, type, values } of columns) {
      const end = offset + rows.length * ARRAYS[type].BYTES_PER_ELEMENT;
      new ARRAYS[type](buffer.slice(offset, end)).forEach((value, row) => {
        rows[row][name] = values ? values[value] : Number.isNaN(value) ? null : value;
      });
      offset = end;
    }
    tables[table] = rows;
  });
  return tables;
}

const pluck = (rows, name) => rows.map((row) => row[name]);
const distinct = (rows, name) => [...new Set(pluck(rows, name))];
const sum = (rows, name) => rows.reduce((total, row) => total + row[name], 0);
const where = (rows, name, value) => rows.filter((row) => row[name] === value);
