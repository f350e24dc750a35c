/**
 * Gives each module an address in the browser's memory, imports them, and returns the last. See `scripts.py`.
 * @param {Record<string, string>} sources by path, each after those that it imports
 */
export async function loadModules(sources) {
  const addresses = new Map()
  for (const [path, source] of Object.entries(sources)) {
    const linked = source.replace(/"module:(.+?)"/g, (_, imported) => `"${addresses.get(imported)}"`)
    const named = `${linked}\n//# sourceURL=hierleap_viz/views/${path}` // for the debugger and for stack traces
    addresses.set(path, URL.createObjectURL(new Blob([named], {type: "text/javascript"})))
  }
  // All at once, as the browser would otherwise find them one level of imports at a time.
  const modules = await Promise.all([...addresses.values()].map((address) => import(address)))
  return modules.at(-1)
}
