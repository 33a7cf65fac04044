replies: [{ text: Thinking. }, { answer: 2 }]
