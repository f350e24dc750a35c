/**
 * A finger that drags over a figure scrolls the page, until its owner chooses a tool that needs the drag.
 * @param {{spared?: boolean, tools: {active: boolean, event_types: string[]}[]}} toolbar
 */
export function spareTouch(toolbar) {
  if (toolbar.spared || !matchMedia("(pointer: coarse)").matches) return
  toolbar.spared = true
  for (const tool of toolbar.tools) if (tool.event_types.includes("pan")) tool.active = false
}
