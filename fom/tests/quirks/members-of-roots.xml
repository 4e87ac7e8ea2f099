<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2025">
  <objects>
    <objectClass>
      <name>HLAobjectRoot</name>
      <attribute><name>Serial</name><dataType>HLAinteger32BE</dataType></attribute>
    </objectClass>
  </objects>
  <interactions>
    <interactionClass>
      <name>HLAinteractionRoot</name>
      <parameter><name>Sender</name><dataType>HLAinteger32BE</dataType></parameter>
      <interactionClass><name>Call</name></interactionClass>
    </interactionClass>
  </interactions>
</objectModel>
