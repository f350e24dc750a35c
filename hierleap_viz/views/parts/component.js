// Types only: what Panel hands to the `render` function of a `Component` of `component.py`.

/**
 * @template Received what Python's `_send_msg` sends
 * @typedef {object} Model
 * @property {boolean} standalone whether the address bar and the keyboard are the page's own
 * @property {string} run the same for all components of one run
 * @property {(message: object) => void} send_msg to Python's `_obey`
 * @property {(event: string, listener: (message: Received) => void) => void} on
 * @property {(name: string) => HTMLElement} get_child
 * @property {BokehDocument} document
 */

/**
 * @typedef {object} BokehDocument
 * @property {boolean} is_idle
 * @property {{connect(listener: () => void): void}} idle
 * @property {(event: string, listener: () => void) => void} on_event
 */

export {}
