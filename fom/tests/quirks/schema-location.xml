<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010"
  xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
  xsi:schemaLocation="http://standards.ieee.org/IEEE1516-2010 https://schemas.invalid/dif.xsd"
  xsi:noNamespaceSchemaLocation="absent.xsd">
  <objects>
    <objectClass>
      <name>HLAobjectRoot</name>
      <objectClass>
        <name>Boat</name>
        <attribute><name>Speed</name><dataType>HLAfloat32BE</dataType></attribute>
      </objectClass>
    </objectClass>
  </objects>
</objectModel>
