export const skillFile = (name, body = `Do as ${name} says.`, more = "") =>
  `---\nname: ${name}\ndescription: About ${name}.\n${more}---\n${body}\n`;

/** The files of one skill for each name, in the folder `place`. */
export const skillsIn = (place, ...names) =>
  Object.fromEntries(names.map((name) => [`${place}/${name}/SKILL.md`, skillFile(name)]));

export const loadSkill = (name, more) => ({ calls: [{ name: "load_skill", arguments: { name, ...more } }] });
